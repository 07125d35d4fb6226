# One program, with a pthread mutex and with a lock of librcl.
add_executable(auto_plain program.cpp)
add_executable(auto_linked program.cpp)
target_compile_definitions(auto_linked PRIVATE LINKED)
target_link_libraries(auto_linked PRIVATE rcl::rcl)
foreach(target auto_plain auto_linked)
  target_link_libraries(${target} PRIVATE program_harness)
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endforeach()

rclprof_test(auto_tests SOURCES guard_test.cpp policy_test.cpp programs_test.cpp
  LIBRARIES rclprof_test_support ALONE "Guarded.*")
add_dependencies(auto_tests auto_plain auto_linked rclprof rcl_preload)
