add_library(rclprof_analyzer STATIC
  analysis.cpp
  calling_frame.cpp
  diff.cpp
  lock_model.cpp
  lock_order.cpp
  metrics.cpp
  own_frames.cpp
  placement.cpp
  plan_builder.cpp
  plan_sources.cpp
  projection.cpp
  queueing.cpp
  report.cpp
  selection.cpp
  servers.cpp
  statistics.cpp
  topology.cpp
  verdict.cpp
  warnings.cpp
  wording.cpp
  formats/csv.cpp
  formats/diff.cpp
  formats/folded.cpp
  formats/json.cpp
  formats/json_writer.cpp
  formats/pprof.cpp
  formats/trace.cpp
  formats/text.cpp
  formats/text_charts.cpp
  formats/text_lock.cpp
  formats/text_next_step.cpp
  formats/text_overview.cpp
  formats/text_projection.cpp
  formats/text_stacks.cpp
  formats/text_table.cpp)
include(formats/html/sources.cmake)
target_link_libraries(rclprof_analyzer PUBLIC rcl_plan rclprof_store rclprof_thresholds)
target_link_libraries(rclprof_analyzer PRIVATE PkgConfig::hwloc)

# libdw loads zlib in any case, so it adds nothing to the time that rclprof takes to start.
target_include_directories(rclprof_analyzer SYSTEM PRIVATE ${PROTOZERO_INCLUDE_DIR})
target_link_libraries(rclprof_analyzer PRIVATE ZLIB::ZLIB)
