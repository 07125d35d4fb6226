add_executable(advice_load load.cpp)
target_link_libraries(advice_load PRIVATE SQLite::SQLite3 Threads::Threads)

find_package(absl REQUIRED)
find_package(TBB REQUIRED)
find_package(OpenSSL REQUIRED COMPONENTS Crypto)
add_executable(cure_load cure_load.cpp)
target_compile_options(cure_load PRIVATE -g1)
target_link_libraries(cure_load PRIVATE absl::synchronization TBB::tbb OpenSSL::Crypto)

add_executable(advice_benchmark main.cpp trial.cpp workloads.cpp)
target_link_libraries(advice_benchmark PRIVATE paired_runs rcl_plan CLI11::CLI11)
add_dependencies(advice_benchmark advice_load cure_load rclprof)

set_target_properties(advice_load advice_benchmark cure_load PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
