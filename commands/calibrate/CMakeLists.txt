add_library(rclprof_calibrate STATIC
  calibrate.cpp conclusions.cpp crossover.cpp distances.cpp probe.cpp sanl.cpp summary.cpp)
target_link_libraries(rclprof_calibrate
  PUBLIC rclprof_analyzer
  PRIVATE rclprof_bench rclprof_run PkgConfig::hwloc)

# It stands for a user's program, so all that it does not use is left out: `apply` delegates nothing
# in a program that imports __rseq_offset, as the lock algorithms do.
add_executable(rclprof_microbenchmark microbenchmark.cpp)
target_link_libraries(rclprof_microbenchmark PRIVATE rclprof_bench)
target_compile_options(rclprof_bench PRIVATE -ffunction-sections -fdata-sections)
target_link_options(rclprof_microbenchmark PRIVATE LINKER:--gc-sections,--as-needed)
set_target_properties(rclprof_microbenchmark PROPERTIES OUTPUT_NAME microbenchmark
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libexec/rclprof)
install(TARGETS rclprof_microbenchmark RUNTIME DESTINATION libexec/rclprof)
