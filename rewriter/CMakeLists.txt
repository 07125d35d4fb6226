# Optional, and an executable of its own: nothing else needs or loads libclang.
option(RCLPROF_REWRITER "Build the source rewriter if libclang is found" ON)
file(GLOB llvm_roots /usr/lib/llvm-*)
list(SORT llvm_roots COMPARE NATURAL ORDER DESCENDING)
find_path(LIBCLANG_INCLUDE_DIR clang-c/Index.h HINTS ${llvm_roots} PATH_SUFFIXES include)
find_library(LIBCLANG_LIBRARY clang HINTS ${LIBCLANG_INCLUDE_DIR}/../lib)
if(NOT RCLPROF_REWRITER OR NOT LIBCLANG_INCLUDE_DIR OR NOT LIBCLANG_LIBRARY)
  message(STATUS "`rclprof rewrite` is left out: it needs libclang-dev and RCLPROF_REWRITER=ON")
  return()
endif()

add_executable(rclprof_rewriter
  decide.cpp
  declarations.cpp
  effects.cpp
  flow.cpp
  macros.cpp
  main.cpp
  operations.cpp
  project.cpp
  render.cpp
  section_writer.cpp
  sections.cpp
  source.cpp
  steps.cpp
  syntax.cpp
  variables.cpp)
target_include_directories(rclprof_rewriter SYSTEM PRIVATE ${LIBCLANG_INCLUDE_DIR})
target_link_libraries(rclprof_rewriter PRIVATE rcl_plan rclprof_support ${LIBCLANG_LIBRARY})
# Its time goes to Clang's parser, so optimising it would only slow the build.
target_compile_options(rclprof_rewriter PRIVATE -O0 -fsigned-char)
set_target_properties(rclprof_rewriter PROPERTIES
  OUTPUT_NAME rclprof-rewrite
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libexec/rclprof)
install(TARGETS rclprof_rewriter RUNTIME DESTINATION libexec/rclprof COMPONENT rewriter)

# It compiles its own output, and looks for librcl's headers where an installation has them.
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/include)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/runtime/include/rcl ${PROJECT_BINARY_DIR}/include/rcl SYMBOLIC)
