add_executable(library_benchmark main.cpp)
target_link_libraries(library_benchmark PRIVATE rcl::static rclprof_support)
target_compile_options(library_benchmark PRIVATE -fno-strict-aliasing)
set_target_properties(library_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
