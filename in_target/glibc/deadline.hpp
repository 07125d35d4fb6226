#pragma once

#include <ctime>

namespace rcl {

/// The arguments of a timed lock. glibc rejects some bad ones even when the lock is free, so a
/// hook must not get ahead of it with a try-lock.
struct Deadline {
  clockid_t clock;
  const timespec* time;

  bool has_usable_clock() const { return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC; }
  bool is_valid() const {
    return has_usable_clock() && time != nullptr && time->tv_nsec >= 0 &&
           time->tv_nsec < 1'000'000'000;
  }
};

}  // namespace rcl
