# librcl reads plans, but writes none.
add_library(rcl_plan_parser STATIC choice.cpp parse.cpp)
target_link_libraries(rcl_plan_parser PUBLIC rcl_algorithms rclprof_basics PRIVATE rclprof_toml)
if(RCLPROF_LIBRARY_ONLY)
  return()
endif()

add_library(rcl_plan STATIC format.cpp)
target_link_libraries(rcl_plan PUBLIC rcl_plan_parser rclprof_support)
