add_library(rcl_objects OBJECT
  auto_engine.cpp
  combining_engine.cpp
  condition.cpp
  engines.cpp
  fiber.cpp
  guarded_engine.cpp
  in_place_engine.cpp
  manager.cpp
  pool.cpp
  posix_engine.cpp
  rcl_engine.cpp
  reader_writer_engine.cpp
  registry.cpp
  sanl_engine.cpp
  semaphore.cpp
  server.cpp
  servers.cpp
  settings.cpp
  standing_aside_engine.cpp
  stats.cpp
  ${RCL_FIBER_SWITCH})
target_include_directories(rcl_objects PUBLIC ${PROJECT_SOURCE_DIR}/runtime/include)
target_compile_options(rcl_objects PRIVATE
  -fvisibility=hidden -ftls-model=initial-exec -fno-strict-aliasing -fno-plt -g1)

# The plan parser and the statistics go in as objects, so that librcl.a is complete.
add_library(rcl_shared_objects INTERFACE)
foreach(part rcl_plan_parser rcl_statistics rclprof_toml rclprof_basics)
  target_sources(rcl_shared_objects INTERFACE $<TARGET_OBJECTS:${part}>)
  add_dependencies(rcl_shared_objects ${part})
endforeach()

add_library(rcl SHARED $<TARGET_OBJECTS:rcl_objects> $<TARGET_OBJECTS:rcl_algorithms>)
add_library(rcl_static STATIC $<TARGET_OBJECTS:rcl_objects> $<TARGET_OBJECTS:rcl_algorithms>)
foreach(library rcl rcl_static)
  target_include_directories(${library} INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/runtime/include> $<INSTALL_INTERFACE:include>)
  target_link_libraries(${library} PRIVATE $<BUILD_INTERFACE:rcl_shared_objects> PUBLIC -pthread)
endforeach()

# Its threads may outlive a dlclose().
target_link_options(rcl PRIVATE LINKER:-z,now,-z,nodelete,--gc-sections
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
# Under a parent project's sanitizer, Clang leaves symbols for the program to define.
if(PROJECT_IS_TOP_LEVEL)
  target_link_options(rcl PRIVATE LINKER:-z,defs)
endif()
set_target_properties(rcl PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
target_link_libraries(rcl_static INTERFACE stdc++ m)
set_target_properties(rcl_static PROPERTIES OUTPUT_NAME rcl EXPORT_NAME static)
if(PROJECT_IS_TOP_LEVEL)
  set_target_properties(rcl_static PROPERTIES ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
endif()
add_library(rcl::rcl ALIAS rcl)
add_library(rcl::static ALIAS rcl_static)

include(${PROJECT_SOURCE_DIR}/cmake/InstallLibrary.cmake)
