if(NOT TARGET rclprof_rewriter)
  return()
endif()

rclprof_test(rewriter_tests
  SOURCES behaviour_test.cpp command_test.cpp
  LIBRARIES rclprof_test_support)
target_compile_definitions(rewriter_tests PRIVATE
  C_COMPILER="${CMAKE_C_COMPILER}" CXX_COMPILER="${CMAKE_CXX_COMPILER}")
add_dependencies(rewriter_tests rclprof rclprof_rewriter rcl)
