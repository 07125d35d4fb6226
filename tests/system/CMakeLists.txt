# Black-box tests: they run the built rclprof on tests/programs, and on programs from Debian.
rclprof_test(system_tests
  SOURCES
    accuracy_test.cpp
    advice_test.cpp
    apply_test.cpp
    bad_input_test.cpp
    coverage_test.cpp
    explanation_test.cpp
    hazards.cpp
    hazards_test.cpp
    identity_test.cpp
    launcher_test.cpp
    layout_test.cpp
    real_programs_test.cpp
    recording_test.cpp
    unreachable_test.cpp
  ALONE "Accuracy.*:Advice.*:Apply.*:CacheMisses.*:Delegation.*:*OnAQuietMachine*:*/RealTimePriorities"
  SLOW "Hazardous.*EveryOtherInPlace*:Hazardous.*UnderSanl*:Hazardous.*UnderAuto*:Hazardous.*Lifo*"
  LIBRARIES rcl_algorithms rclprof_test_support SQLite::SQLite3 ${CMAKE_DL_LIBS})
add_dependencies(system_tests test_programs rclprof)
