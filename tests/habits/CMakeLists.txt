# What a new user types first: it works, it destroys nothing, and its messages give the true cause.
rclprof_test(habits_tests
  SOURCES command_line_test.cpp files_test.cpp reach_test.cpp warm_up_test.cpp
  LIBRARIES rclprof_test_support rclprof_run)
add_dependencies(habits_tests rclprof program_warming program_greeter_static)

test_program(warming warming.c)
target_compile_options(program_warming PRIVATE -O0 -g)
target_link_libraries(program_warming PRIVATE Threads::Threads)
set_target_properties(program_warming PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
