add_library(rclprof_bench STATIC format.cpp grid.cpp locks.cpp run.cpp workloads.cpp)
target_include_directories(rclprof_bench PRIVATE ${PROJECT_SOURCE_DIR}/runtime/include)
target_compile_definitions(rclprof_bench PRIVATE RCL_LIBRARY="$<TARGET_SONAME_FILE_NAME:rcl>")
target_link_libraries(rclprof_bench
  PUBLIC rcl_plan Threads::Threads
  PRIVATE ${CMAKE_DL_LIBS})
