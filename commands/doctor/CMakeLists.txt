add_library(rclprof_doctor STATIC doctor.cpp)
target_link_libraries(rclprof_doctor PRIVATE rclprof_run)
