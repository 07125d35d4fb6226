# librcl for other projects: find_package(rcl) and rcl.pc. Both follow the prefix if it is moved.
include(CMakePackageConfigHelpers)

install(TARGETS rcl rcl_static EXPORT rcl
  LIBRARY DESTINATION lib COMPONENT library
  ARCHIVE DESTINATION lib COMPONENT library)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/runtime/include/rcl DESTINATION include COMPONENT library)
install(EXPORT rcl NAMESPACE rcl:: FILE rclTargets.cmake DESTINATION lib/cmake/rcl COMPONENT library)

write_basic_package_version_file(rclConfigVersion.cmake COMPATIBILITY SameMajorVersion)
configure_file(${CMAKE_CURRENT_LIST_DIR}/rcl.pc.in rcl.pc @ONLY)
install(FILES
  ${CMAKE_CURRENT_LIST_DIR}/rclConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/rclConfigVersion.cmake
  DESTINATION lib/cmake/rcl COMPONENT library)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/rcl.pc DESTINATION lib/pkgconfig COMPONENT library)
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE DESTINATION share/doc/rclprof COMPONENT library)
