add_executable(scatter scatter.c)
target_compile_options(scatter PRIVATE -g)
target_link_libraries(scatter PRIVATE Threads::Threads)
set_target_properties(scatter PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
