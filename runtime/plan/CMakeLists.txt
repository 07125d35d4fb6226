add_library(rcl_plan STATIC format.cpp parse.cpp)
target_link_libraries(rcl_plan PUBLIC rclprof_support PRIVATE rclprof_toml)
