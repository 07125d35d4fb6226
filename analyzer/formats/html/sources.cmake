target_sources(rclprof_analyzer PRIVATE ${CMAKE_CURRENT_LIST_DIR}/page.cpp)
