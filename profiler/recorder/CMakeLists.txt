# PAPI is loaded only where there are counters, under the name of the library built against.
file(REAL_PATH ${PAPI_LIBRARY} papi_file)
execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${papi_file} OUTPUT_VARIABLE papi_headers)
string(REGEX MATCH "SONAME +([^\n]+)" papi_soname "${papi_headers}")
set(RCLPROF_PAPI_SONAME ${CMAKE_MATCH_1} CACHE INTERNAL "")
add_library(rclprof_papi INTERFACE)
target_compile_definitions(rclprof_papi INTERFACE RCLPROF_PAPI_SONAME="${RCLPROF_PAPI_SONAME}")

add_library(rclprof_recorder SHARED
  annotations.cpp
  blocking_calls.cpp
  details.cpp
  file_hooks.cpp
  futex_hooks.cpp
  glibc_hooks.cpp
  hidden_waits.cpp
  openmp_hooks.cpp
  semaphore_hooks.cpp
  turns.cpp
  wait_hooks.cpp
  walks.cpp
  lock_words.cpp
  miss_counter.cpp
  mutex_hooks.cpp
  parking.cpp
  records.cpp
  retries.cpp
  rwlock_hooks.cpp
  sampling.cpp
  acquisition.cpp
  open_sections.cpp
  release.cpp
  spinlock_hooks.cpp
  startup.cpp
  thread_state.cpp
  waiters.cpp)
target_include_directories(rclprof_recorder PRIVATE ${PROJECT_SOURCE_DIR}/runtime/include)
# Pairing two stores in a vector register only slows the hooks' fast paths.
target_compile_options(rclprof_recorder PRIVATE -fno-tree-vectorize -fno-tree-slp-vectorize)
target_link_libraries(rclprof_recorder PRIVATE rcl_preload_base rclprof_papi)
set_target_properties(rclprof_recorder PROPERTIES OUTPUT_NAME rclprof)
install(TARGETS rclprof_recorder LIBRARY DESTINATION lib)
