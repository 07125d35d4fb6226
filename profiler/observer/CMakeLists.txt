add_library(rclprof_observer STATIC
  host_load.cpp loader_wait.cpp process_view.cpp recording_writer.cpp sampler.cpp sleeps.cpp
  spin_search.cpp thread_watch.cpp watcher.cpp)
target_link_libraries(rclprof_observer PUBLIC rclprof_collector PRIVATE PkgConfig::dw)
