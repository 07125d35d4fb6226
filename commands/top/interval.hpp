#pragma once

#include <optional>

#include "analyzer/measures/metrics.hpp"
#include "commands/top/reading.hpp"

namespace rclprof::live {

/// What happened between two readings. It points into the later one.
struct Interval {
  struct Share {
    std::string_view place;
    std::uint64_t wait_ns = 0;
  };
  /// A long hold or wait that still goes on.
  struct Stall {
    const Reading::Thread* thread = nullptr;
    bool holds = false;
    std::uint64_t ns = 0;
    const Reading::Lock* awaited = nullptr;  // what a holder is itself stalled on
  };
  struct Lock {
    const Reading::Lock* lock = nullptr;
    Totals totals;
    bool used = false;
    std::uint64_t lost_ns = 0;
    /// Absent if the lock was taken, but none of those sections was timed.
    std::optional<double> cs_percent;
    std::vector<Share> waiters;  // a place may come several times
    std::vector<Share> holders;
    std::vector<Stall> stalls;  // holders first, then the longest
    bool deadlocked = false;
  };

  std::uint64_t length_ns = 0;
  std::optional<double> cs_percent;
  std::optional<double> lost_percent;
  std::string budget;                 // empty while it is not known
  std::vector<std::string> findings;  // their summaries, the worst first
  std::vector<Lock> locks;            // as in the later reading
};

/// With an empty `before`, the result is the totals.
Interval between(const Reading& before, const Reading& after);

}  // namespace rclprof::live
