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

function(shorten_build)
  list_targets(${PROJECT_SOURCE_DIR} targets)
  list(FILTER targets INCLUDE REGEX "^(rclprof|rcl_plan|rcl_flatten)")
  list(REMOVE_ITEM targets rclprof_recorder)
  foreach(target ${targets})
    get_target_property(type ${target} TYPE)
    if(NOT type MATCHES "INTERFACE_LIBRARY|UTILITY")
      target_compile_options(${target} PRIVATE -O0)
    endif()
  endforeach()
endfunction()

cmake_language(DEFER CALL shorten_build)
