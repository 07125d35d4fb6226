# Waits that bypass the pthread locks, and the time budget.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
find_package(absl REQUIRED)
find_package(TBB REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
find_library(GLIB_LIBRARY libglib-2.0.so.0 REQUIRED)

foreach(name glibc_locks library_locks own_locks)
  scenario_program(${name} ${name}.cpp)
  target_compile_options(program_${name} PRIVATE -g)
endforeach()
target_link_libraries(program_library_locks PRIVATE absl::synchronization TBB::tbb ${GLIB_LIBRARY})
test_program(openmp openmp.c)
test_program(openmp_host openmp_host.c)
add_library(openmp_module MODULE openmp.c)
add_dependencies(program_openmp_host openmp_module)
foreach(target program_openmp openmp_module)
  target_compile_options(${target} PRIVATE -g)
  target_link_libraries(${target} PRIVATE OpenMP::OpenMP_C)
endforeach()

rclprof_test(hidden_tests
  SOURCES evidence_test.cpp everywhere_test.cpp families_test.cpp ways_test.cpp
  LIBRARIES rclprof_test_support rclprof_observer PkgConfig::dw
  ALONE "*Family*:*Idleness*:Runtimes.*:Budget.*:Ways.*:Everywhere.*")
add_dependencies(hidden_tests rclprof program_glibc_locks program_library_locks program_own_locks
  program_openmp program_openmp_host)
