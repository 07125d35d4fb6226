# Looking at a process that rclprof did not start.
rclprof_test(outside_tests SOURCES dump_test.cpp LIBRARIES rclprof_test_support
  ALONE "Dump.Healthy*:Dump.ThreadThatOnlySpins*:Dump.Stopped*")
add_dependencies(outside_tests rclprof)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)

# Without optimisation every frame needs the frame pointer, which /proc does not show.
add_executable(hangs hangs.cpp)
target_compile_options(hangs PRIVATE -O0 -g)
target_link_libraries(hangs PRIVATE program_harness ${CMAKE_DL_LIBS})
target_link_options(hangs PRIVATE LINKER:--build-id)
add_dependencies(outside_tests hangs)
