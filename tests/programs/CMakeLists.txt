# Ordinary programs for the system tests to profile. None links any part of rclprof.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/programs)
add_compile_options(-O2 -g)
include_directories(${PROJECT_SOURCE_DIR}/runtime/include)

find_library(JEMALLOC_LIBRARY libjemalloc.so.2 REQUIRED)
find_library(TCMALLOC_LIBRARY libtcmalloc_minimal.so.4 REQUIRED)
set(keep_unused LINKER:--no-as-needed)

add_library(program_harness STATIC harness/counted.cpp harness/other_locks.cpp
  harness/scenario.cpp harness/threads.cpp)
target_link_libraries(program_harness PUBLIC Threads::Threads)

add_custom_target(test_programs)

# test_program(NAME SOURCE...): the target program_NAME, which builds the file NAME.
function(test_program name)
  add_executable(program_${name} ${ARGN})
  set_target_properties(program_${name} PROPERTIES OUTPUT_NAME ${name})
  add_dependencies(test_programs program_${name})
endfunction()

function(scenario_program name)
  test_program(${name} ${ARGN})
  target_link_libraries(program_${name} PRIVATE program_harness)
endfunction()

foreach(name cache_lines delegation lock_kinds patterns server timed_sections workloads)
  scenario_program(${name} ${name}.cpp)
endforeach()
foreach(name control_flow loader mutexes papi_user processes raw_futex restartable scale
             scheduling waits)
  scenario_program(${name} hazards/${name}.cpp)
endforeach()

test_program(annotated annotated.c)
target_link_libraries(program_annotated PRIVATE Threads::Threads)

target_link_libraries(program_papi_user PRIVATE ${PAPI_LIBRARY})

# The same code under each allocator.
add_library(identity_code OBJECT identity.cpp)
add_library(allocators_code OBJECT hazards/allocators.cpp)
foreach(name identity allocators)
  scenario_program(${name} $<TARGET_OBJECTS:${name}_code>)
  foreach(allocator jemalloc tcmalloc)
    string(TOUPPER ${allocator}_LIBRARY library)
    scenario_program(${name}_${allocator} $<TARGET_OBJECTS:${name}_code>)
    target_link_options(program_${name}_${allocator} PRIVATE ${keep_unused})
    target_link_libraries(program_${name}_${allocator} PRIVATE ${${library}})
  endforeach()
endforeach()
scenario_program(allocators_own $<TARGET_OBJECTS:allocators_code> hazards/own_malloc.cpp)
scenario_program(identity_unoptimised identity.cpp)
target_compile_options(program_identity_unoptimised PRIVATE -O0)

# The loader's libraries call back into it.
add_library(early_library SHARED hazards/early_library.cpp)
target_link_options(program_loader PRIVATE ${keep_unused})
target_link_libraries(program_loader PRIVATE early_library)
set_target_properties(program_loader PROPERTIES ENABLE_EXPORTS ON)
foreach(colour red tan)
  add_library(${colour}_plugin MODULE hazards/plugin.cpp)
  target_compile_definitions(${colour}_plugin PRIVATE
    PLUGIN_LOCK=${colour}_lock PLUGIN_FACTORY=make_${colour}_lock)
  add_dependencies(program_loader ${colour}_plugin)
endforeach()

# Programs that a preloaded library cannot get into.
test_program(greeter hazards/greeter.c)
test_program(greeter_static hazards/greeter.c)
target_link_options(program_greeter_static PRIVATE -static)
test_program(greeter_32 hazards/greeter32.S)
target_compile_options(program_greeter_32 PRIVATE -m32)
target_link_options(program_greeter_32 PRIVATE -m32 -nostdlib -static)
