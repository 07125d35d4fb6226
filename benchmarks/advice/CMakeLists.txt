add_executable(advice_load load.cpp)
target_link_libraries(advice_load PRIVATE Threads::Threads)

add_executable(advice_benchmark main.cpp)
target_link_libraries(advice_benchmark PRIVATE rclprof_support rclprof_test_support)
target_compile_definitions(advice_benchmark PRIVATE
  RCLPROF="$<TARGET_FILE:rclprof>" LOAD="$<TARGET_FILE:advice_load>")
target_compile_options(advice_benchmark PRIVATE -O0)
add_dependencies(advice_benchmark advice_load rclprof)

set_target_properties(advice_load advice_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
