# What locks are called, and symbolising a profile again.
rclprof_test(names_tests
  SOURCES names_test.cpp symbolize_test.cpp symbols_test.cpp
  LIBRARIES rclprof_test_samples rclprof_test_support rclprof_collector)
add_dependencies(names_tests rclprof)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)

function(named_program name source)
  add_executable(program_${name} ${source})
  target_compile_options(program_${name} PRIVATE -g ${ARGN})
  target_link_libraries(program_${name} PRIVATE Threads::Threads)
  target_link_options(program_${name} PRIVATE LINKER:--build-id)
  set_target_properties(program_${name} PROPERTIES OUTPUT_NAME ${name})
  add_dependencies(names_tests program_${name})
endfunction()
named_program(members members.cpp)
named_program(members_unoptimised members.cpp -O0)
named_program(members_split members.cpp -gsplit-dwarf)

# Newer libraries deprecate the functions that use libstdc++'s pool.
named_program(pools pools.cpp -Wno-deprecated-declarations)
target_link_libraries(program_pools PRIVATE atomic)

add_library(tokens SHARED library.c)
target_compile_options(tokens PRIVATE -g)
target_link_options(tokens PRIVATE LINKER:--build-id)
named_program(library_user library_user.c)
target_link_libraries(program_library_user PRIVATE tokens)
