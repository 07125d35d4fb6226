add_executable(library_stress stress.cpp)
target_link_libraries(library_stress PRIVATE rcl::rcl)

# The library once more, under ThreadSanitizer. The linter has already seen its sources.
get_target_property(sources rcl_objects SOURCES)
list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/runtime/library/ REGEX "^[^/]")
get_target_property(algorithms rcl_algorithms SOURCES)
add_library(rcl_tsan STATIC ${sources} ${algorithms})
target_include_directories(rcl_tsan PUBLIC ${PROJECT_SOURCE_DIR}/runtime/include)
target_compile_options(rcl_tsan PUBLIC -fsanitize=thread -O1 -g1 -fno-strict-aliasing)
target_link_libraries(rcl_tsan PUBLIC -fsanitize=thread PRIVATE rcl_shared_objects)
add_executable(library_stress_tsan stress.cpp)
target_link_libraries(library_stress_tsan PRIVATE rcl_tsan)
set_target_properties(rcl_tsan library_stress_tsan PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

set_target_properties(library_stress library_stress_tsan PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

rclprof_test(library_tests
  SOURCES api_test.cpp deployment_test.cpp liveness_test.cpp
  ALONE "*.ARealTimeServer*:*.ThreeHundred*:*.ClientsBeyond*"
  LIBRARIES rcl::rcl rclprof_test_support)
add_dependencies(library_tests library_stress library_stress_tsan linked_queue rcl_static)
