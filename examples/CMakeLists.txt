add_executable(scatter scatter.c)
target_compile_options(scatter PRIVATE -g)
target_link_libraries(scatter PRIVATE Threads::Threads)
set_target_properties(scatter PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)

add_executable(linked_counter linked_counter.c)
add_executable(linked_queue linked_queue.cpp)
target_link_libraries(linked_counter PRIVATE rcl::rcl)
target_link_libraries(linked_queue PRIVATE rcl::rcl)
set_target_properties(linked_counter linked_queue PROPERTIES
  CXX_STANDARD 17 RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
