#pragma once

#include <chrono>
#include <cstdint>
#include <ctime>
#include <thread>

namespace harness {

using namespace std::chrono_literals;
using std::this_thread::sleep_for;

inline std::int64_t now_ns(clockid_t clock = CLOCK_MONOTONIC) {
  timespec time{};
  clock_gettime(clock, &time);
  return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

inline timespec deadline_in(std::chrono::nanoseconds delay, clockid_t clock = CLOCK_REALTIME) {
  const std::int64_t when = now_ns(clock) + delay.count();
  return {when / 1'000'000'000, when % 1'000'000'000};
}

/// Keeps the CPU busy, touching no shared data.
inline void work_for(std::chrono::nanoseconds duration) {
  const std::int64_t end = now_ns() + duration.count();
  while (now_ns() < end) {
  }
}

/// The same in time-stamp ticks. Unlike a clock, it never makes a system call.
inline void work_for_ticks(std::uint64_t ticks) {
  const std::uint64_t end = __builtin_ia32_rdtsc() + ticks;
  while (__builtin_ia32_rdtsc() < end) {
  }
}

}  // namespace harness
