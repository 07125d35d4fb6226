add_library(rclprof_top STATIC
  frame.cpp interval.cpp reader.cpp screen.cpp search.cpp source.cpp top.cpp view.cpp)
target_link_libraries(rclprof_top PUBLIC rclprof_analyzer rclprof_run PRIVATE PkgConfig::dw)
