add_library(rclprof_collector STATIC
  arrays.cpp
  blind_spots.cpp
  budgets.cpp
  collector.cpp
  cut_stacks.cpp
  debug_entries.cpp
  debug_files.cpp
  debug_info.cpp
  explanations.cpp
  frame_variables.cpp
  frames.cpp
  function_names.cpp
  hidden_names.cpp
  hidden_sites.cpp
  lifetimes.cpp
  lock_evidence.cpp
  lock_figures.cpp
  lock_names.cpp
  lock_sites.cpp
  members.cpp
  miss_estimate.cpp
  modules.cpp
  nameless_variables.cpp
  other_waits.cpp
  owners.cpp
  sandboxes.cpp
  source_search.cpp
  spin_loops.cpp
  stuck_waits.cpp
  symbolize.cpp
  trace.cpp
  variables.cpp
  waiting_code.cpp
  wrappers.cpp)
target_link_libraries(rclprof_collector
  PUBLIC rclprof_launcher rclprof_store
  PRIVATE PkgConfig::dw ${IBERTY_LIBRARY} ${CMAKE_DL_LIBS})
target_include_directories(rclprof_collector SYSTEM PRIVATE ${xxhash_INCLUDE_DIRS})
