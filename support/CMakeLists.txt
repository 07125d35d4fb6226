add_library(rclprof_support STATIC files.cpp text.cpp)
target_link_libraries(rclprof_support PUBLIC fmt::fmt)
