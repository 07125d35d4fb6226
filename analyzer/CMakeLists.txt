add_library(rclprof_analyzer STATIC
  analysis.cpp
  diff.cpp
  report.cpp
  selection.cpp
  symbols.cpp
  warnings.cpp
  advice/cures.cpp
  advice/placement.cpp
  advice/plan_builder.cpp
  advice/plan_sources.cpp
  advice/profiled_machine.cpp
  advice/servers.cpp
  advice/topology.cpp
  advice/verdict.cpp
  findings/contention.cpp
  findings/diagnosis.cpp
  findings/finding.cpp
  findings/hangs.cpp
  findings/hidden_locks.cpp
  findings/holdups.cpp
  findings/known_locks.cpp
  findings/notes.cpp
  findings/other_time.cpp
  findings/prospects.cpp
  findings/sites.cpp
  findings/source_lines.cpp
  formats/csv.cpp
  formats/diff.cpp
  formats/dump.cpp
  formats/folded.cpp
  formats/json.cpp
  formats/pprof.cpp
  formats/text/charts.cpp
  formats/text/findings.cpp
  formats/text/lock.cpp
  formats/text/next_step.cpp
  formats/text/overview.cpp
  formats/text/projection.cpp
  formats/text/stacks.cpp
  formats/text/table.cpp
  formats/text/text.cpp
  formats/trace.cpp
  measures/budget.cpp
  measures/lock_order.cpp
  measures/loss.cpp
  measures/metrics.cpp
  measures/statistics.cpp
  model/lock_model.cpp
  model/projection.cpp
  model/queueing.cpp
  wording/calling_frame.cpp
  wording/own_frames.cpp
  wording/wording.cpp)
include(formats/html/sources.cmake)
target_link_libraries(rclprof_analyzer PUBLIC rcl_plan rclprof_store rclprof_thresholds)
target_link_libraries(rclprof_analyzer PRIVATE PkgConfig::hwloc rclprof_launcher rclprof_toml)

configure_file(findings/known-locks.toml ${PROJECT_BINARY_DIR}/share/rclprof/known-locks.toml COPYONLY)
install(FILES findings/known-locks.toml DESTINATION share/rclprof)

# libdw loads zlib in any case, so it adds nothing to the time that rclprof takes to start.
target_include_directories(rclprof_analyzer SYSTEM PRIVATE ${PROTOZERO_INCLUDE_DIR})
target_link_libraries(rclprof_analyzer PRIVATE ZLIB::ZLIB)
