# Only system_test.cpp uses GoogleTest, so benchmarks can link the rest.
add_library(rclprof_test_support STATIC
  memcached.cpp process.cpp report.cpp system_test.cpp temp_dir.cpp)
target_link_libraries(rclprof_test_support
  PUBLIC nlohmann_json::nlohmann_json
  PRIVATE GTest::gmock)
target_compile_definitions(rclprof_test_support PRIVATE RCLPROF_BUILD_DIR="${PROJECT_BINARY_DIR}")
target_compile_options(rclprof_test_support PRIVATE -O0)
