find_program(SPIN spin REQUIRED)
find_program(AARCH64_COMPILER aarch64-linux-gnu-gcc REQUIRED)
find_program(QEMU_AARCH64 qemu-aarch64 REQUIRED)

# model_test(NAME ERROR FIRST SECOND [MACRO...]): see check_model and delegation.pml.
function(model_test name error first second)
  add_test(NAME Model.${name}
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check_model ${CMAKE_C_COMPILER}
      ${CMAKE_CURRENT_SOURCE_DIR}/delegation.pml ${error} -DFIRST=${first} -DSECOND=${second} ${ARGN})
  set_tests_properties(Model.${name} PROPERTIES TIMEOUT 180)
endfunction()

model_test(TwoClientsAreSafeAndLive none 1 1)
model_test(SuccessiveRequestsAreSafeAndLive none 3 0)
model_test(GoingHomeWithoutTheMutexBreaksExclusion "assertion violated (inside==1)" 1 1
  -DBROKEN_GOES_HOME_WITHOUT_MUTEX)
model_test(AnnouncingWithoutAFenceRunsASectionTwice "assertion violated" 2 0
  -DBROKEN_ANNOUNCES_WITHOUT_FENCE)
model_test(ParkingWithoutAFenceDeadlocks "invalid end state" 2 0 -DBROKEN_PARKS_WITHOUT_FENCE)
model_test(SleepingOnTheStateLosesAWakeUp "invalid end state" 2 0 -DBROKEN_SLEEPS_ON_STATE)
model_test(SleepingWithoutASecondLookDeadlocks "invalid end state" 2 0
  -DBROKEN_SLEEPS_WITHOUT_LOOKING)

set(arch ${PROJECT_SOURCE_DIR}/in_target/arch)
set(context_options -O2 -fomit-frame-pointer -fasynchronous-unwind-tables)

add_executable(context_x86_64 context_test.c ${arch}/context_x86_64.S)
target_compile_options(context_x86_64 PRIVATE ${context_options})
target_link_libraries(context_x86_64 PRIVATE Threads::Threads m)
set_target_properties(context_x86_64 PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
add_test(NAME Context.SwitchesOnX86_64 COMMAND context_x86_64)

set(aarch64_sources ${CMAKE_CURRENT_SOURCE_DIR}/context_test.c ${arch}/context_aarch64.S)
add_custom_command(OUTPUT context_aarch64
  COMMAND ${AARCH64_COMPILER} ${context_options} -Wall -Wextra -static -I${PROJECT_SOURCE_DIR}
    ${aarch64_sources} -o context_aarch64 -pthread -lm
  DEPENDS ${aarch64_sources} ${arch}/context.hpp ${arch}/assembly.inc
  VERBATIM)
add_custom_target(cross_context ALL DEPENDS context_aarch64)
add_test(NAME Context.SwitchesOnAArch64 COMMAND ${QEMU_AARCH64} context_aarch64)

set_tests_properties(Context.SwitchesOnX86_64 Context.SwitchesOnAArch64 PROPERTIES TIMEOUT 60)
