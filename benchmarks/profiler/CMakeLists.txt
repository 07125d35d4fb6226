add_executable(lock_loads lock_loads.cpp)
target_link_libraries(lock_loads PRIVATE Threads::Threads)
target_compile_options(lock_loads PRIVATE -g)

add_executable(profiler_benchmark main.cpp accuracy.cpp cost.cpp scale.cpp)
target_link_libraries(profiler_benchmark PRIVATE rclprof_test_support rclprof_analyzer fmt::fmt)
target_compile_definitions(profiler_benchmark PRIVATE RCLPROF_BUILD_DIR="${PROJECT_BINARY_DIR}")
target_compile_options(profiler_benchmark PRIVATE -O0)
add_dependencies(profiler_benchmark lock_loads rclprof test_programs)

set_target_properties(lock_loads profiler_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
