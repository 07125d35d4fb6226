# Settings for code that runs inside the target: no C++ runtime, no lazy binding, no exports but
# the hooks, and thread-local storage that needs no call to reach. Hooks can run before any
# constructor, so every global must be constant-initialised.
add_library(rcl_in_target INTERFACE)
target_compile_options(rcl_in_target INTERFACE
  -fvisibility=hidden -ftls-model=initial-exec -fno-stack-protector -fasynchronous-unwind-tables
  -U_FORTIFY_SOURCE -fno-plt -fno-strict-aliasing -g
  $<$<COMPILE_LANGUAGE:CXX>:-fno-exceptions -fno-rtti -fno-threadsafe-statics>)
target_link_options(rcl_in_target INTERFACE
  -nodefaultlibs LINKER:-z,now,-z,defs,-z,nodelete,-z,noexecstack
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/glibc/versions.map)
if(RCLPROF_LIBRARY_ONLY)
  return()
endif()

# Gathers the small globals that every hook reads on one page, apart from the large tables. Between
# two calls a program often evicts their TLB entries.
target_compile_options(rcl_in_target INTERFACE -fdata-sections)
target_link_options(rcl_in_target INTERFACE LINKER:--sort-section=alignment)

# libgcc_s must stay ahead of libunwind, whose _Unwind_* functions would displace it.
target_link_libraries(rcl_in_target INTERFACE
  -Wl,--push-state,--no-as-needed gcc_s -Wl,--pop-state ${UNWIND_LIBRARY} c)

add_library(rcl_preload_base OBJECT
  glibc/real.cpp
  identity/heap_blocks.cpp
  identity/heap_hooks.cpp
  identity/identity.cpp
  identity/operator_new.cpp
  identity/pools.cpp
  identity/sites.cpp
  memory/arena.cpp
  memory/memory.cpp
  sandbox/filter.cpp
  sandbox/filter_hooks.cpp
  sandbox/inherited.cpp
  startup/process.cpp
  startup/thread_hooks.cpp
  system/message.cpp
  unwind/imports.cpp
  unwind/modules.cpp
  unwind/stacks.cpp
  unwind/unwind.cpp
  unwind/unwind_rules.cpp)
target_link_libraries(rcl_preload_base PUBLIC rcl_in_target)
