add_library(rclprof_collector STATIC
  collector.cpp
  cut_stacks.cpp
  debug_info.cpp
  explanations.cpp
  frames.cpp
  function_names.cpp
  lifetimes.cpp
  lock_figures.cpp
  lock_names.cpp
  miss_estimate.cpp
  sandboxes.cpp
  source_search.cpp
  stuck_waits.cpp
  trace.cpp
  variables.cpp)
target_link_libraries(rclprof_collector PUBLIC rclprof_launcher rclprof_store PRIVATE PkgConfig::dw)
