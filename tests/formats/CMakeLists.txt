# Exports, and what spans several runs or builds, as a user meets them.
rclprof_test(formats_tests
  SOURCES export_test.cpp many_runs_test.cpp rebuild_test.cpp
  ALONE "Rebuild.*AreDelegated*"
  LIBRARIES rclprof_test_samples rclprof_test_support)
target_include_directories(formats_tests SYSTEM PRIVATE ${PROTOZERO_INCLUDE_DIR})
add_dependencies(formats_tests rclprof program_waiters)

test_program(waiters waiters.cpp)
target_compile_options(program_waiters PRIVATE -g)
target_link_libraries(program_waiters PRIVATE Threads::Threads)
set_target_properties(program_waiters PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)

# One program, under one name, as several builds leave it.
function(rebuilt_program build)
  add_executable(rebuilt_${build} rebuilt.cpp)
  target_compile_options(rebuilt_${build} PRIVATE -g ${ARGN})
  target_link_libraries(rebuilt_${build} PRIVATE Threads::Threads)
  target_link_options(rebuilt_${build} PRIVATE LINKER:--build-id)
  set_target_properties(rebuilt_${build} PROPERTIES
    OUTPUT_NAME app RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs/${build})
  add_dependencies(formats_tests rebuilt_${build})
endfunction()
rebuilt_program(first)
rebuilt_program(padded -DPADDED)
rebuilt_program(swapped -DSWAPPED)
rebuilt_program(unoptimised -O0 -DPADDED)
