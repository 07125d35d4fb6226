# Programs under seccomp filters.
rclprof_test(sandbox_tests
  SOURCES filter_test.cpp sandbox_test.cpp ${PROJECT_SOURCE_DIR}/in_target/sandbox/filter.cpp
  LIBRARIES rclprof_test_support
  ALONE "*Delegates*")

add_executable(program_confined confined.cpp filters.cpp)
target_compile_options(program_confined PRIVATE -O1 -g)
target_link_libraries(program_confined PRIVATE program_harness ${CMAKE_DL_LIBS})
set_target_properties(program_confined PROPERTIES
  OUTPUT_NAME confined RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
add_dependencies(sandbox_tests program_confined rclprof rcl_preload rcl_plan_reader)
