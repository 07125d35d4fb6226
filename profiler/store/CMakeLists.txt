add_library(rclprof_store STATIC
  file_check.cpp groups.cpp load.cpp lock_pairs.cpp means.cpp merge.cpp save.cpp sqlite.cpp)
target_link_libraries(rclprof_store PUBLIC rclprof_support PRIVATE SQLite::SQLite3)
