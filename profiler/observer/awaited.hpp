#pragma once

// What a sleeping thread waits for, from its system call, its stack and the memory at its futex.

#include <span>

#include "profiler/observer/process_view.hpp"
#include "profiler/observer/sleeps.hpp"

namespace rclprof {

struct Awaited {
  enum class Sort : std::uint8_t {
    kNothing,  // it is awake, or waits for time, input or the kernel
    // Locks.
    kMutex,
    kRwlock,
    kLoader,
    kGlibcLock,
    kFileLock,
    kSpinlock,
    kOnce,
    // The ends of a thread, and of a process.
    kThread,
    kChild,
    // These may be anything.
    kCondition,
    kSemaphore,
    kBarrier,
    kFutex,
  };

  Sort sort = Sort::kNothing;
  std::uint64_t address = 0;
  /// The thread or process that can end the wait, by the id that the waiter's process knows it by.
  /// 0 if that is not recorded.
  int owner = 0;
  bool is_shared = false;  // between processes

  bool is_lock() const { return sort >= Sort::kMutex && sort <= Sort::kOnce; }
};

/// Without `steps`, it knows only what the call and the memory show.
Awaited awaited_by(const Sleep& sleep, std::span<const ProcessView::Step> steps,
                   ProcessView& process);

}  // namespace rclprof
