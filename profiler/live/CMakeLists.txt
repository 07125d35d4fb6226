add_library(rclprof_live STATIC
  frame.cpp interval.cpp reader.cpp screen.cpp search.cpp source.cpp top.cpp view.cpp)
target_link_libraries(rclprof_live PUBLIC rclprof_analyzer rclprof_run PRIVATE PkgConfig::dw)
