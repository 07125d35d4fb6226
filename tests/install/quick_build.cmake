# Given as CMAKE_PROJECT_rclprof_INCLUDE, this shortens a Clang build that is only there to be
# installed. Code that runs inside a program stays optimised, since an optimiser could break it.

function(list_targets directory result)
  get_directory_property(targets DIRECTORY ${directory} BUILDSYSTEM_TARGETS)
  get_directory_property(children DIRECTORY ${directory} SUBDIRECTORIES)
  foreach(child ${children})
    list_targets(${child} below)
    list(APPEND targets ${below})
  endforeach()
  set(${result} ${targets} PARENT_SCOPE)
endfunction()

# The targets share one precompiled header, in a form that ccache can keep.
function(precompile)
  cmake_parse_arguments(arg "" "" "TARGETS;OPTIONS;HEADERS" ${ARGN})
  foreach(target ${arg_TARGETS})
    get_target_property(type ${target} TYPE)
    if(type MATCHES "INTERFACE_LIBRARY|UTILITY")
      continue()
    endif()
    target_compile_options(${target} PRIVATE ${arg_OPTIONS}
      "$<$<COMPILE_LANGUAGE:CXX>:SHELL:-Xclang -fno-pch-timestamp>")
    if(first)
      target_precompile_headers(${target} REUSE_FROM ${first})
    else()
      set(first ${target})
      target_precompile_headers(${target} PRIVATE ${arg_HEADERS})
    endif()
  endforeach()
endfunction()

function(shorten_build)
  precompile(TARGETS rcl_preload_base rcl_algorithms rcl_preload rclprof_recorder
    HEADERS <algorithm> <array> <atomic> <bit> <cmath> <optional> <span> <string_view> <utility>)
  precompile(TARGETS rcl_objects
    HEADERS <algorithm> <array> <atomic> <filesystem> <functional> <map> <memory> <mutex>
      <optional> <string> <unordered_map> <vector>)

  list_targets(${PROJECT_SOURCE_DIR} others)
  list(FILTER others INCLUDE REGEX "^(rclprof|rcl_plan|rcl_flatten)")
  list(REMOVE_ITEM others rclprof_recorder)
  precompile(TARGETS ${others} OPTIONS -O0 -fPIC
    HEADERS <algorithm> <chrono> <cmath> <filesystem> <fstream> <functional> <map> <memory>
      <optional> <set> <span> <sstream> <string> <thread> <unordered_map> <vector>)
endfunction()

cmake_language(DEFER CALL shorten_build)
