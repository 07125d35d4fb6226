# Stack walks through modules that are laid out or built unusually.
rclprof_test(stack_tests SOURCES stacks_test.cpp LIBRARIES rclprof_test_support)
add_dependencies(stack_tests rclprof rcl_preload rcl_plan_reader)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
set(gaps LINKER:-z,max-page-size=0x200000,-z,separate-code,--build-id)
set(no_tables -fno-asynchronous-unwind-tables -fno-unwind-tables)

# stack_target(NAME executable|library ...): the rest is for add_executable or add_library.
function(stack_target name kind)
  cmake_language(CALL add_${kind} ${name} ${ARGN})
  target_compile_options(${name} PRIVATE -O0 -g)
  add_dependencies(stack_tests ${name})
endfunction()

stack_target(gapped_pie executable owners.c factory.c)
stack_target(gapped_fixed executable owners.c factory.c)
stack_target(gapped_factory library SHARED factory.c)
stack_target(gapped_library executable owners.c)
target_link_options(gapped_pie PRIVATE ${gaps} -pie)
target_link_options(gapped_fixed PRIVATE ${gaps} -no-pie)
target_link_options(gapped_factory PRIVATE ${gaps})
target_link_libraries(gapped_library PRIVATE gapped_factory)

stack_target(tableless_factory library SHARED factory.c)
stack_target(tableless_library executable owners.c)
target_compile_options(tableless_factory PRIVATE ${no_tables})
target_link_libraries(tableless_library PRIVATE tableless_factory)
