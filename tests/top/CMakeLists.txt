# The live view, and help, the man page and completion, in a real terminal.
rclprof_test(top_tests
  SOURCES commands_test.cpp top_test.cpp
  LIBRARIES rclprof_test_support rclprof_verbs)
add_dependencies(top_tests rclprof program_shifting)

test_program(shifting shifting.c)
target_compile_options(program_shifting PRIVATE -O0 -g)
target_include_directories(program_shifting PRIVATE ${PROJECT_SOURCE_DIR}/runtime/include)
target_link_libraries(program_shifting PRIVATE Threads::Threads)
set_target_properties(program_shifting PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
