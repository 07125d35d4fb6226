# librcl reads plans, but writes none.
add_library(rcl_plan_parser STATIC choice.cpp parse.cpp)
target_link_libraries(rcl_plan_parser PUBLIC rcl_algorithms rclprof_basics PRIVATE rclprof_toml)
if(RCLPROF_LIBRARY_ONLY)
  return()
endif()

add_library(rcl_plan STATIC format.cpp)
target_link_libraries(rcl_plan PUBLIC rcl_plan_parser rclprof_support)

add_library(rcl_flatten STATIC flatten.cpp)
target_link_libraries(rcl_flatten PUBLIC rcl_plan)

# The preloaded runtime loads this for a moment when it has no launcher to read the plan for it.
# It has its own C++ runtime, hidden, so that nothing of it stays behind in the program.
add_library(rcl_plan_reader SHARED plan_reader.cpp)
target_link_libraries(rcl_plan_reader PRIVATE rcl_flatten)
target_link_options(rcl_plan_reader PRIVATE -static-libstdc++ LINKER:--as-needed,--gc-sections
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/plan_reader.map)
set_target_properties(rcl_plan_reader PROPERTIES OUTPUT_NAME rcl-plan-reader)
install(TARGETS rcl_plan_reader LIBRARY DESTINATION lib)
