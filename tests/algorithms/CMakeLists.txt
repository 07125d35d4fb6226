pkg_check_modules(hwloc REQUIRED IMPORTED_TARGET hwloc)

# The validator runs each algorithm of the registry through librcl, and then under ThreadSanitizer.
set(sources broken_locks.cpp promises.cpp readers.cpp safety.cpp validator.cpp)
add_executable(validator ${sources})
target_link_libraries(validator PRIVATE rcl::static PkgConfig::hwloc)
add_executable(validator_tsan ${sources})
target_link_libraries(validator_tsan PRIVATE rcl_tsan PkgConfig::hwloc)
set_target_properties(validator_tsan PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
foreach(target validator validator_tsan)
  target_compile_options(${target} PRIVATE -O0)
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endforeach()

add_test(NAME Validator.EveryAlgorithmKeepsItsPromises COMMAND validator)
add_test(NAME Validator.NoAlgorithmHasADataRace COMMAND validator_tsan)
add_test(NAME Validator.EveryCheckFailsOnALockThatDeservesIt COMMAND validator --broken)
set_tests_properties(Validator.EveryAlgorithmKeepsItsPromises Validator.NoAlgorithmHasADataRace
  Validator.EveryCheckFailsOnALockThatDeservesIt PROPERTIES TIMEOUT 400)

add_executable(plain_waits plain_waits.cpp)
target_link_libraries(plain_waits PRIVATE Threads::Threads)
target_compile_options(plain_waits PRIVATE -O0)
set_target_properties(plain_waits PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

rclprof_test(algorithm_tests SOURCES algorithms_test.cpp shipped_promises_test.cpp
  LIBRARIES rclprof_test_support rcl::rcl)
add_dependencies(algorithm_tests plain_waits rclprof validator)

add_executable(sanl_probe sanl_probe.cpp)
target_link_libraries(sanl_probe PRIVATE program_harness)
target_compile_options(sanl_probe PRIVATE -O0)
add_library(preload_on_named_nodes SHARED named_nodes.cpp $<TARGET_OBJECTS:rcl_preload>)
target_link_libraries(preload_on_named_nodes PRIVATE rcl_preload_base rcl_algorithms)
set_target_properties(sanl_probe preload_on_named_nodes PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

rclprof_test(sanl_tests SOURCES sanl_decisions_test.cpp sanl_test.cpp
  LIBRARIES rclprof_test_support rcl::static PkgConfig::hwloc)
add_dependencies(sanl_tests preload_on_named_nodes probe_posix_calls rclprof sanl_probe)
