add_executable(transparent_loads loads.cpp)
target_link_libraries(transparent_loads PRIVATE program_harness rclprof_support ${CMAKE_DL_LIBS})

add_executable(transparent_benchmark main.cpp)
target_link_libraries(transparent_benchmark PRIVATE rclprof_support rclprof_test_support)
target_compile_definitions(transparent_benchmark PRIVATE
  RCLPROF="$<TARGET_FILE:rclprof>" LOADS="$<TARGET_FILE:transparent_loads>"
  SCATTER="$<TARGET_FILE:scatter>")
target_compile_options(transparent_benchmark PRIVATE -O0)
add_dependencies(transparent_benchmark transparent_loads rclprof rcl_preload scatter)

set_target_properties(transparent_loads transparent_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
