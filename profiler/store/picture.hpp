#pragma once

// What each thread is doing at one instant. Its strings are the target's bytes.

#include "profiler/store/profile.hpp"

namespace rclprof {

struct Picture {
  enum class State : std::uint8_t { kRunning, kLockWait, kIdle, kIo, kStopped, kBlocked };

  struct Activity {
    State state = State::kBlocked;
    std::string awaited;  // such as "a condition variable"; empty if it is nothing in particular
    Stack stack;
    std::optional<std::size_t> lock;      // index into Profile::locks
    std::optional<std::uint32_t> holder;  // the thread that can end its wait
    bool is_still = false;                // see Instant::Thread
    bool is_endless = false;  // only another thread of its process, or a signal, can wake it
  };

  /// It has the threads, the locks that they wait for, and the waits without a time limit.
  Profile profile;
  /// Of the first of those threads. The rest are owners that have gone, or that `fork` left behind.
  std::vector<Activity> activities;
  std::optional<std::uint64_t> length_ns;  // of the look; absent for a core file
  bool is_partial = false;
};

}  // namespace rclprof
