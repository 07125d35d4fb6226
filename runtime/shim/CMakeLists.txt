add_library(rcl_preload SHARED
  adapting.cpp
  affinity_hooks.cpp
  bypass.cpp
  client.cpp
  credential_hooks.cpp
  delegation.cpp
  gate.cpp
  glibc_calls.cpp
  glibc_hooks.cpp
  guarding.cpp
  lifo_waits.cpp
  matching.cpp
  mutex_hooks.cpp
  policy.cpp
  retreat.cpp
  rwlock_hooks.cpp
  safety.cpp
  sanl.cpp
  server.cpp
  serving.cpp
  signal_hooks.cpp
  spinlock_hooks.cpp
  startup.cpp
  traps.cpp
  waiting.cpp
  ${RCL_CONTEXT_SWITCH})
target_link_libraries(rcl_preload PRIVATE rcl_preload_base rcl_algorithms)
set_target_properties(rcl_preload PROPERTIES OUTPUT_NAME rcl-preload)
install(TARGETS rcl_preload LIBRARY DESTINATION lib)
