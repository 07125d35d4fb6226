# The HTML report, in a real browser.
add_library(rclprof_test_browser STATIC browser.cpp crowded_profile.cpp)
target_link_libraries(rclprof_test_browser PUBLIC rclprof_test_samples rclprof_test_support)
target_compile_options(rclprof_test_browser PRIVATE -O0)

# One test for CTest, so that its cases share one start of the browser.
add_executable(html_tests html_test.cpp)
add_test(NAME HtmlReport COMMAND html_tests)
set_tests_properties(HtmlReport PROPERTIES TIMEOUT 300)

add_executable(html_benchmark EXCLUDE_FROM_ALL benchmark.cpp)
add_dependencies(html_benchmark rclprof)

target_link_libraries(html_tests PRIVATE rclprof_test_browser GTest::gmock GTest::gtest_main)
target_link_libraries(html_benchmark PRIVATE rclprof_test_browser)
target_compile_definitions(html_benchmark PRIVATE RCLPROF="$<TARGET_FILE:rclprof>")
foreach(target html_tests html_benchmark)
  target_compile_options(${target} PRIVATE -O0)
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endforeach()
