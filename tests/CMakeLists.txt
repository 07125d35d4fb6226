find_package(GTest REQUIRED)
include(GoogleTest)

# GoogleTest and JSON take longer to read than most tests, so the tests share them precompiled.
file(CONFIGURE OUTPUT empty.cpp CONTENT "")
add_executable(test_headers ${CMAKE_CURRENT_BINARY_DIR}/empty.cpp)
target_link_libraries(test_headers PRIVATE GTest::gmock GTest::gtest_main nlohmann_json::nlohmann_json)
target_compile_options(test_headers PRIVATE -O0)
target_precompile_headers(test_headers PRIVATE
  <filesystem> <fstream> <gmock/gmock.h> <gtest/gtest.h> <nlohmann/json.hpp> <thread>)
set_target_properties(test_headers PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

# rclprof_test(NAME SOURCES ... LIBRARIES ...): one GoogleTest executable, each test with a time-out.
# Tests that match the filter ALONE get the CPUs to themselves. They judge by how threads ran, or
# would starve another test's server with a crowd of threads or a real-time one.
# Those that match SLOW, and not ALONE, are left to scripts/test-slow.
# The sources are compiled as one file, so their private names must differ.
function(rclprof_test name)
  cmake_parse_arguments(arg "" "ALONE;SLOW" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} GTest::gmock GTest::gtest_main)
  target_compile_options(${name} PRIVATE -O0)
  target_precompile_headers(${name} REUSE_FROM test_headers)
  target_compile_definitions(${name} PRIVATE
    RCLPROF_SOURCE_DIR="${PROJECT_SOURCE_DIR}" RCLPROF_BUILD_DIR="${PROJECT_BINARY_DIR}")
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 16)
  gtest_discover_tests(${name} TEST_FILTER "*-${arg_ALONE}:${arg_SLOW}" DISCOVERY_TIMEOUT 60
    PROPERTIES TIMEOUT 180)
  if(arg_SLOW)
    gtest_discover_tests(${name} TEST_FILTER "${arg_SLOW}-${arg_ALONE}" DISCOVERY_TIMEOUT 60
      PROPERTIES TIMEOUT 180 LABELS slow)
  endif()
  if(arg_ALONE)
    gtest_discover_tests(${name} TEST_FILTER ${arg_ALONE} DISCOVERY_TIMEOUT 60
      PROPERTIES TIMEOUT 180 RUN_SERIAL ON)
  endif()
endfunction()

foreach(part support unit programs system formats profiler library algorithms transparency proof
    findings hidden rewriter advice auto html terminal top habits names sandbox stacks cures outside)
  add_subdirectory(${part})
endforeach()
