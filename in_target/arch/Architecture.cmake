# What the build needs to know of the CPU's architecture.
if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux" OR NOT CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  message(FATAL_ERROR "rclprof needs Linux on x86-64.")
endif()

set(RCL_CONTEXT_SWITCH ${CMAKE_CURRENT_LIST_DIR}/context_x86_64.S)
set(RCL_FIBER_SWITCH ${CMAKE_CURRENT_LIST_DIR}/fiber_x86_64.S)
set(RCL_UNWIND_NAME unwind-x86_64)
