add_library(rcl_plan STATIC choice.cpp format.cpp parse.cpp)
target_link_libraries(rcl_plan PUBLIC rcl_algorithms rclprof_support PRIVATE rclprof_toml)
