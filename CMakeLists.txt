cmake_minimum_required(VERSION 3.22)
project(rclprof VERSION 0.1.0 LANGUAGES C CXX ASM
  DESCRIPTION "Lock profiler and contention toolkit")

option(RCLPROF_TESTS "Build the tests and benchmarks" OFF)
option(RCLPROF_WERROR "Treat compiler warnings as errors" OFF)

include(cmake/Settings.cmake)
include(cmake/Dependencies.cmake)

foreach(part support common launcher profiler runtime thresholds analyzer tuner doctor rewriter cli
    examples)
  add_subdirectory(${part})
endforeach()
include(cmake/InstallManual.cmake)
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/Packages.cmake)
endif()

if(RCLPROF_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(benchmarks)
endif()
