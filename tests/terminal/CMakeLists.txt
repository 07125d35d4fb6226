# The text report, on a terminal and off it.
rclprof_test(terminal_tests
  SOURCES terminal_test.cpp
  LIBRARIES rclprof_test_samples rclprof_test_support)
add_dependencies(terminal_tests rclprof)
