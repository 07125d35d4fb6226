#pragma once

// The ways of looking for waits that bypass the pthread locks. `run --without` names them.

#include <array>
#include <cstdint>

namespace rcl::recording {

enum class Way : std::uint8_t {
  kGlibc,      // redirecting the slow paths of glibc's own locks
  kFutex,      // hooks for syscall(SYS_futex) and pthread_once
  kOpenMp,     // stand-ins for the runtime's locking functions
  kSemaphore,  // telling a semaphore that is used as a lock from an idle wait
  kCondition,  // likewise for a condition variable
  kFile,       // hooks for flock, fcntl and lockf
  kSpinning,   // sampling where threads run, and timing their yields and sleeps
  kScheduler,  // reading what the kernel says of each thread, for the time budget
};
inline constexpr std::array kWayNames = {"glibc",     "futex", "openmp",   "semaphore",
                                         "condition", "file",  "spinning", "scheduler"};

/// A bit for each Way.
using Ways = std::uint32_t;
inline constexpr Ways kAllWays = (Ways{1} << kWayNames.size()) - 1;
constexpr Ways bit_of(Way way) { return Ways{1} << static_cast<unsigned>(way); }

}  // namespace rcl::recording
