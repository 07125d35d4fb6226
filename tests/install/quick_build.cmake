# Given as CMAKE_PROJECT_rclprof_INCLUDE, this shortens a build that is only there to be installed.
# Code that runs inside a program keeps its options, since an optimiser could break it. The rest is
# not optimised, and shares one precompiled header.

function(list_targets directory result)
  get_directory_property(targets DIRECTORY ${directory} BUILDSYSTEM_TARGETS)
  get_directory_property(children DIRECTORY ${directory} SUBDIRECTORIES)
  foreach(child ${children})
    list_targets(${child} below)
    list(APPEND targets ${below})
  endforeach()
  set(${result} ${targets} PARENT_SCOPE)
endfunction()

function(shorten_build)
  list_targets(${PROJECT_SOURCE_DIR} targets)
  list(FILTER targets INCLUDE REGEX "^(rclprof|rcl_plan|rcl_flatten)")
  list(REMOVE_ITEM targets rclprof_recorder)
  set(first "")
  foreach(target ${targets})
    get_target_property(type ${target} TYPE)
    if(type MATCHES "INTERFACE_LIBRARY|UTILITY")
      continue()
    endif()
    target_compile_options(${target} PRIVATE -O0 -fPIC)
    if(first)
      target_precompile_headers(${target} REUSE_FROM ${first})
    else()
      set(first ${target})
      target_precompile_headers(${target} PRIVATE <algorithm> <chrono> <cmath> <filesystem>
        <fstream> <functional> <map> <memory> <optional> <set> <span> <sstream> <string> <thread>
        <unordered_map> <vector>)
    endif()
  endforeach()
endfunction()

cmake_language(DEFER CALL shorten_build)
