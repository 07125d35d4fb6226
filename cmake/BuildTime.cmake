# Most of a clean build's time would go on reading and instantiating the same library headers for
# each file. So targets share precompiled headers, and the tool's own are compiled in batches.

# share_headers(TARGETS ... HEADERS ...): the targets must have the same compiler options.
function(share_headers)
  cmake_parse_arguments(arg "" "" "TARGETS;HEADERS" ${ARGN})
  list(POP_FRONT arg_TARGETS first)
  list(TRANSFORM arg_HEADERS REPLACE "(.+)" "$<$<COMPILE_LANGUAGE:CXX>:<\\1$<ANGLE-R>>")
  target_precompile_headers(${first} PRIVATE ${arg_HEADERS})
  foreach(target ${arg_TARGETS})
    target_precompile_headers(${target} REUSE_FROM ${first})
  endforeach()
endfunction()

# Code that runs inside a program is compiled file by file. It switches stacks and thread pointers,
# so inlining across its files could keep an address of thread-local storage for too long.
share_headers(TARGETS rcl_preload_base rcl_algorithms rcl_preload rclprof_recorder
  HEADERS algorithm array atomic bit cmath optional span string_view utility)
share_headers(TARGETS rcl_objects
  HEADERS algorithm array atomic cmath filesystem functional map memory mutex optional span string
    unordered_map vector)

set(tool_targets rclprof_support rclprof_analyzer rclprof_apply rclprof_calibrate rclprof_collector
  rclprof_doctor rclprof_launcher rclprof_observer rclprof_run rclprof_store rclprof_thresholds rclprof_top
  rclprof_tuner rclprof_verbs)
share_headers(TARGETS ${tool_targets} rclprof_bench rcl_flatten rcl_plan
  HEADERS algorithm array charconv chrono cmath filesystem fstream functional map memory optional
    set span sstream string thread unordered_map vector fmt/format.h)

# The files of one of these targets must not use the same private name for two things.
foreach(target ${tool_targets} rclprof_generate rclprof_rewriter)
  if(TARGET ${target})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 20)
  endif()
endforeach()

# These spend their time waiting for other programs, so the dearer optimisations would buy nothing.
foreach(target rclprof rclprof_apply rclprof_doctor rclprof_tuner rclprof_verbs)
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
endforeach()
