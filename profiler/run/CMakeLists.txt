add_library(rclprof_run STATIC
  cpu_costs.cpp heartbeat.cpp merge_files.cpp miss_source.cpp output.cpp recover.cpp run.cpp
  time_base.cpp warm_up.cpp warm_up_cuts.cpp)
target_link_libraries(rclprof_run
  PUBLIC rclprof_observer
  PRIVATE rclprof_papi PkgConfig::dw Threads::Threads ${CMAKE_DL_LIBS})
