if(NOT TARGET rclprof_rewriter)
  return()
endif()

add_executable(rewriter_benchmark main.cpp)
target_link_libraries(rewriter_benchmark PRIVATE rclprof_support rclprof_test_support)
target_compile_definitions(rewriter_benchmark PRIVATE
  RCLPROF_BUILD_DIR="${PROJECT_BINARY_DIR}" C_COMPILER="${CMAKE_C_COMPILER}"
  DEMO="${PROJECT_SOURCE_DIR}/examples/scatter.c")
target_compile_options(rewriter_benchmark PRIVATE -O0)
add_dependencies(rewriter_benchmark rclprof rclprof_rewriter rcl)
set_target_properties(rewriter_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
