add_library(rclprof_observer STATIC
  awaited.cpp core_file.cpp host_load.cpp instant.cpp loader_wait.cpp picture_of.cpp process_view.cpp
  recording_writer.cpp sampler.cpp sleeps.cpp spin_search.cpp target.cpp tasks.cpp thread_watch.cpp watcher.cpp)
target_link_libraries(rclprof_observer PUBLIC rclprof_collector PRIVATE PkgConfig::dw)
target_include_directories(rclprof_observer SYSTEM PRIVATE ${xxhash_INCLUDE_DIRS})
