add_executable(auto_benchmark main.cpp)
target_link_libraries(auto_benchmark PRIVATE paired_runs nlohmann_json::nlohmann_json)
add_dependencies(auto_benchmark advice_load lock_loads rclprof rcl_preload)
set_target_properties(auto_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
