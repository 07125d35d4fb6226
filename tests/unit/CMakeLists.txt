rclprof_test(unit_tests
  SOURCES
    analysis_test.cpp
    machine_test.cpp
    metrics_test.cpp
    placement_test.cpp
    plan_test.cpp
    projection_test.cpp
    report_test.cpp
    samples.cpp
    server_test.cpp
    store_test.cpp
    text_test.cpp
    verdict_test.cpp
  LIBRARIES rclprof_analyzer nlohmann_json::nlohmann_json SQLite::SQLite3)
