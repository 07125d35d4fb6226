# The peers are packages for the tests, not dependencies of the product.
find_package(absl QUIET)
pkg_check_modules(ck QUIET ck)
find_library(NSYNC_LIBRARY nsync)
if(NOT absl_FOUND OR NOT ck_FOUND OR NOT NSYNC_LIBRARY)
  message(STATUS "The peer benchmark needs Abseil, Concurrency Kit and nsync, and is left out.")
  return()
endif()

add_executable(peers_benchmark main.cpp c_peers.c)
target_link_libraries(peers_benchmark PRIVATE rclprof_bench absl::synchronization ${NSYNC_LIBRARY})
add_dependencies(peers_benchmark rcl)
set_target_properties(peers_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
