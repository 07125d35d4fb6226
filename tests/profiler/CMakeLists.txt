# The stand-in takes PAPI's place for tests that put its folder on LD_LIBRARY_PATH.
add_library(papi_stand_in MODULE papi_stand_in.c)
set_target_properties(papi_stand_in PROPERTIES
  PREFIX "" SUFFIX "" OUTPUT_NAME ${RCLPROF_PAPI_SONAME}
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/stand-in)

add_library(simulated_cache SHARED simulated_cache.c)
set_target_properties(simulated_cache PROPERTIES
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)

scenario_program(simulated_misses simulated_misses.cpp)
target_link_libraries(program_simulated_misses PRIVATE simulated_cache)
set_target_properties(program_simulated_misses PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)

rclprof_test(profiler_tests
  SOURCES damaged_recording_test.cpp papi_test.cpp
  LIBRARIES rclprof_test_support rclprof_run rclprof_analyzer)
add_dependencies(profiler_tests papi_stand_in test_programs rclprof)
