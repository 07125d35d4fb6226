add_executable(advice_load load.cpp)
target_link_libraries(advice_load PRIVATE SQLite::SQLite3 Threads::Threads)

add_executable(advice_benchmark main.cpp trial.cpp workloads.cpp)
target_link_libraries(advice_benchmark PRIVATE paired_runs rcl_plan CLI11::CLI11)
add_dependencies(advice_benchmark advice_load rclprof)

set_target_properties(advice_load advice_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
