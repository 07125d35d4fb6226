add_library(rclprof_launcher STATIC arena_file.cpp arena_snapshot.cpp child.cpp hardware.cpp own_filters.cpp
  program.cpp reach.cpp supervisor.cpp unreached.cpp)
target_link_libraries(rclprof_launcher PUBLIC rclprof_support PRIVATE PkgConfig::dw PkgConfig::hwloc)
