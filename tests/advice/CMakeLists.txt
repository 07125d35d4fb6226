rclprof_test(advice_tests
  SOURCES calibration_test.cpp commands_test.cpp hardware_test.cpp tuner_test.cpp ../unit/samples.cpp
  LIBRARIES rclprof_calibrate rclprof_tuner rclprof_test_support)
add_dependencies(advice_tests program_cache_lines program_workloads rclprof)
