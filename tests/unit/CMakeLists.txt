add_library(rclprof_test_samples STATIC samples.cpp)
target_link_libraries(rclprof_test_samples PUBLIC rclprof_analyzer PRIVATE GTest::gmock)
target_compile_definitions(rclprof_test_samples PRIVATE RCLPROF_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_compile_options(rclprof_test_samples PRIVATE -O0)

rclprof_test(unit_tests
  SOURCES
    analysis_test.cpp
    findings_test.cpp
    machine_test.cpp
    metrics_test.cpp
    placement_test.cpp
    plan_test.cpp
    profiled_machine_test.cpp
    projection_test.cpp
    report_test.cpp
    server_test.cpp
    store_test.cpp
    text_test.cpp
    verdict_test.cpp
  LIBRARIES rclprof_test_samples nlohmann_json::nlohmann_json SQLite::SQLite3)
