add_library(rclprof_apply STATIC
  apply.cpp backing_out.cpp entry_search.cpp module_files.cpp placing.cpp report_names.cpp stats.cpp)
target_link_libraries(rclprof_apply
  PUBLIC rclprof_launcher
  PRIVATE rcl_flatten rcl_statistics rclprof_analyzer rclprof_collector PkgConfig::dw)
