add_library(rclprof_tuner STATIC
  candidates.cpp contest.cpp metric.cpp statistics.cpp subject.cpp tune.cpp)
target_link_libraries(rclprof_tuner PUBLIC rclprof_analyzer rclprof_launcher)
