# Each kind of problem, from a real program to the words of the report.
scenario_program(problems problems.cpp)
add_executable(problems_unoptimised problems.cpp)
target_link_libraries(problems_unoptimised PRIVATE program_harness)
target_compile_options(program_problems PRIVATE -g)
target_compile_options(problems_unoptimised PRIVATE -g -O0)
find_package(OpenSSL REQUIRED)
scenario_program(libraries libraries.cpp)
target_compile_options(program_libraries PRIVATE -g)
target_link_libraries(program_libraries PRIVATE OpenSSL::Crypto SQLite::SQLite3)
add_library(enrolling_plugin MODULE plugin.c)
set_target_properties(program_libraries program_problems problems_unoptimised enrolling_plugin PROPERTIES
  ENABLE_EXPORTS ON
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)

rclprof_test(findings_tests SOURCES libraries_test.cpp problems_test.cpp
  LIBRARIES rclprof_test_support ALONE "*")
add_dependencies(findings_tests
  rclprof program_libraries program_problems problems_unoptimised enrolling_plugin)
