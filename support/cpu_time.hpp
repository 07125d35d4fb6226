#pragma once

#include <chrono>
#include <ctime>

namespace rclprof {

/// For how long the calling thread has run.
inline std::chrono::nanoseconds own_cpu_time() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace rclprof
