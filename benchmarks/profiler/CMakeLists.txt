find_package(OpenMP REQUIRED COMPONENTS CXX)

add_executable(lock_loads lock_loads.cpp)
target_link_libraries(lock_loads PRIVATE Threads::Threads OpenMP::OpenMP_CXX)
target_compile_options(lock_loads PRIVATE -g)

add_executable(hot_lock hot_lock.cpp)
target_link_libraries(hot_lock PRIVATE Threads::Threads)
target_include_directories(hot_lock PRIVATE ${PROJECT_SOURCE_DIR})

add_library(paired_runs STATIC cost.cpp)
target_link_libraries(paired_runs PUBLIC rclprof_support rclprof_test_support fmt::fmt)
target_compile_definitions(paired_runs PUBLIC RCLPROF_BUILD_DIR="${PROJECT_BINARY_DIR}")
target_compile_options(paired_runs PUBLIC -O0)

add_executable(profiler_benchmark main.cpp accuracy.cpp scale.cpp)
target_link_libraries(profiler_benchmark PRIVATE paired_runs rclprof_analyzer)
add_dependencies(profiler_benchmark lock_loads hot_lock rclprof test_programs)

set_target_properties(lock_loads hot_lock profiler_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
