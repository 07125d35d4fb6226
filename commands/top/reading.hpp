#pragma once

// A recording's totals at one moment. A `key` means the same record in every reading, and ascends.
// An index holds within one reading only. All text is printable.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "profiler/store/profile.hpp"

namespace rclprof::live {

enum class RunState : std::uint8_t {
  kRunning,
  kStopped,    // by a signal
  kUnseen,     // rclprof run is there, but no process that records
  kAbandoned,  // the program outlives rclprof run
  kEnded,
};

/// A hold or a wait that has gone on for this long is shown while it lasts.
inline constexpr std::uint64_t kStallNs = 100'000'000;

struct Reading {
  struct Thread {
    std::uint32_t key = 0;
    std::int64_t tid = 0;
    std::string name;
    bool alive = true;
    std::uint64_t lifetime_ns = 0;
    std::uint64_t cs_ns = 0;
    std::optional<std::uint64_t> running_ns = {};
    std::optional<std::uint64_t> idle_ns = {};
    std::optional<std::uint64_t> io_ns = {};
    std::optional<std::uint64_t> no_cpu_ns = {};
  };
  struct Lock {
    std::uint64_t id = 0;
    std::string name;
    std::string place;
    std::uint64_t instances = 1;
    std::string kind = "mutex";
  };
  struct Use {
    std::uint32_t key = 0;
    std::uint32_t lock = 0;
    Usage figures;  // with what has passed of an open section or wait
    std::uint64_t condition_waits = 0;
    bool holding = false;
    std::uint64_t held_ns = 0;  // so far, and at least
    std::uint64_t waited_ns = 0;
    std::uint64_t cpu_changes = 0;
    std::uint64_t longest_hold_ns = 0;
  };
  struct Caller {
    std::uint32_t key = 0;
    std::uint32_t lock = 0;
    std::vector<WeightedStack> rclprof::Lock::*role = nullptr;
    // These two live as long as the Reader.
    std::string_view place;
    const Stack* stack = nullptr;
    std::uint64_t count = 0;
    std::uint64_t wait_ns = 0;
  };

  std::string command;
  std::vector<int> pids;
  RunState state = RunState::kRunning;
  std::uint64_t elapsed_ns = 0;
  bool incomplete = false;  // the recorder lost something, or the file is damaged
  std::vector<Thread> threads;
  std::vector<Lock> locks;
  std::vector<Use> uses;
  std::vector<Caller> callers;
  int cpus = 0;
  std::vector<Frame> frames;
  std::vector<StuckWait> stuck_waits;
  std::vector<UnexplainedWait> unexplained_waits;  // by kind and stack
  std::optional<double> cpu_quota;
  std::optional<double> throttled;  // since the start
};

/// Between the frames of a Caller's place, which go from the innermost outwards.
inline constexpr std::string_view kCalledBy = " < ";

}  // namespace rclprof::live
