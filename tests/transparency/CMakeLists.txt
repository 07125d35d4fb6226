rclprof_test(transparency_tests SOURCES transparency_test.cpp LIBRARIES rclprof_test_support
  ALONE "*/PreemptedServer*:*/DelegationResumes*:*/EachOf384*:Servers.LockMoves*")
add_dependencies(transparency_tests rclprof rcl_preload rcl_plan_reader)

# The programs that it runs. Lazy binding would need more room than their signal stacks have.
foreach(source posix_calls.cpp protection_keys.c servers.cpp stress.cpp thread_state.cpp unsafe.cpp)
  cmake_path(GET source STEM name)
  add_executable(probe_${name} ${source})
  target_compile_options(probe_${name} PRIVATE -O1 -g)
  target_link_libraries(probe_${name} PRIVATE program_harness)
  target_link_options(probe_${name} PRIVATE LINKER:-z,now)
  set_target_properties(probe_${name} PROPERTIES
    OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
  add_dependencies(transparency_tests probe_${name})
endforeach()
