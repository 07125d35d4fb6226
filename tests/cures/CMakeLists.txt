# The algorithms for locks that are not mutexes, and plans for whole arrays.
rclprof_test(cure_tests SOURCES cures_test.cpp LIBRARIES rclprof_test_support rcl::rcl
  ALONE "CureAdvice.*:Contended.*")
add_dependencies(cure_tests rclprof rcl_preload)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)

foreach(name rwlocks words)
  add_executable(cured_${name} ${name}.cpp)
  target_compile_options(cured_${name} PRIVATE -O1 -g)
  target_link_libraries(cured_${name} PRIVATE program_harness)
  add_dependencies(cure_tests cured_${name})
endforeach()

add_library(stripped_pool SHARED pool.c)
target_link_options(stripped_pool PRIVATE -s LINKER:--build-id)
add_executable(pool_user pool_user.cpp)
target_link_libraries(pool_user PRIVATE program_harness stripped_pool)
add_dependencies(cure_tests pool_user)
