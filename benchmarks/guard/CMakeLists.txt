add_executable(guard_benchmark main.cpp)
target_link_libraries(guard_benchmark PRIVATE paired_runs)
add_dependencies(guard_benchmark hot_lock rclprof rcl_preload)
set_target_properties(guard_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
