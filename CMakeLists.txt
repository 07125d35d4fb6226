cmake_minimum_required(VERSION 3.22)
project(rclprof VERSION 0.1.0 LANGUAGES C CXX ASM
  DESCRIPTION "Lock profiler and contention toolkit")

string(COMPARE NOTEQUAL "${PROJECT_SOURCE_DIR}" "${CMAKE_SOURCE_DIR}" is_subproject)
option(RCLPROF_LIBRARY_ONLY "Build librcl alone, which needs only toml++" ${is_subproject})
option(RCLPROF_TESTS "Build the tests and benchmarks" OFF)
option(RCLPROF_WERROR "Treat compiler warnings as errors" OFF)

if(RCLPROF_TESTS AND RCLPROF_LIBRARY_ONLY)
  message(FATAL_ERROR "RCLPROF_TESTS needs all of rclprof. Set RCLPROF_LIBRARY_ONLY=OFF.")
endif()

include(in_target/arch/Architecture.cmake)
include(cmake/Settings.cmake)
include(cmake/Dependencies.cmake)

foreach(part support in_target runtime)
  add_subdirectory(${part})
endforeach()
if(RCLPROF_LIBRARY_ONLY)
  return()
endif()

foreach(part launcher profiler thresholds analyzer commands rewriter cli examples)
  add_subdirectory(${part})
endforeach()
include(cmake/BuildTime.cmake)
include(cmake/InstallManual.cmake)
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/Packages.cmake)
endif()

if(RCLPROF_TESTS)
  enable_testing()
  find_package(nlohmann_json REQUIRED)
  add_subdirectory(tests)
  add_subdirectory(benchmarks)
endif()
