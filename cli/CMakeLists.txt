add_executable(rclprof
  main.cpp apply.cpp bench.cpp calibrate.cpp collect.cpp diff.cpp doctor.cpp machines.cpp merge.cpp
  report.cpp rewrite.cpp run.cpp tune.cpp)
target_link_libraries(rclprof PRIVATE
  rclprof_analyzer rclprof_apply rclprof_bench rclprof_doctor rclprof_run rclprof_thresholds
  rclprof_calibrate rclprof_tuner CLI11::CLI11)
target_compile_definitions(rclprof PRIVATE RCLPROF_VERSION="${PROJECT_VERSION}")
add_dependencies(rclprof rclprof_microbenchmark rclprof_recorder rcl_preload rcl_plan_reader rcl)
install(TARGETS rclprof RUNTIME DESTINATION bin)
