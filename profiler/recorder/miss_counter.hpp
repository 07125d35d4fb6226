#pragma once

// What the hardware and the kernel count for the calling thread.

#include <sys/resource.h>

#include "in_target/system/kernel.hpp"

namespace rcl::recorder {

/// Starts PAPI for the process and the thread, if it was asked for and has not started yet. PAPI
/// allocates and locks, so this is called only where threads are made. Call it Inside.
void start_miss_counter();
void stop_miss_counter();

/// False if this thread has no counter.
bool read_miss_counter(long long& misses);

bool arm_miss_counter();

/// Negative if a seccomp filter forbids asking.
inline long voluntary_switches() {
  rusage usage{};
  return system_call(SYS_getrusage, RUSAGE_THREAD, &usage) == 0 ? usage.ru_nvcsw : -1;
}

}  // namespace rcl::recorder
