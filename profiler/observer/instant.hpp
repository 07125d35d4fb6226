#pragma once

// The threads of a process at one instant, and those of the processes that they wait for.

#include <chrono>
#include <filesystem>
#include <memory>

#include "profiler/observer/awaited.hpp"

namespace rclprof {

struct Instant {
  struct Process {
    std::unique_ptr<ProcessView> view;
    int inner_pid = 0;  // in its own namespace of process ids
    std::string name;
    std::vector<std::string> command;
  };

  struct Thread {
    std::size_t process = 0;
    int tid = 0;
    int inner_tid = 0;
    std::string name = {};
    bool is_stopped = false;
    Sleep sleep = {};
    std::vector<ProcessView::Step> steps = {};
    Awaited awaited = {};
    std::string file = {};  // that it waits to lock
    /// It slept, or was at a spinlock, throughout `length`. In a core file, every thread that waits
    /// counts.
    bool is_still = false;
  };

  std::vector<Process> processes;  // the one that was asked for is first
  std::vector<Thread> threads;
  std::optional<std::chrono::nanoseconds> length;  // of the look; absent for a core file
  bool is_partial = false;                         // so what it lacks may matter
  std::vector<std::string> warnings;               // whole sentences
};

/// Stops no thread. If one waits for a lock, it looks for `patience`. Throws Error.
Instant look_at_process(int pid, std::chrono::nanoseconds patience);

/// False if each lock's owner is there, and waits for no other thread. That needs no symbols.
bool may_be_hung(const Instant& instant);

/// Throws Error.
Instant read_core_file(const std::filesystem::path& path);

}  // namespace rclprof
