#pragma once

// The ranked list of problems that every format shows. All its wording is made in this folder.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "analyzer/measures/budget.hpp"
#include "analyzer/measures/loss.hpp"
#include "profiler/store/profile.hpp"

namespace rclprof {

/// Each has a remedy of its own.
enum class Cause : std::uint8_t {
  kLongSections,
  kHandOver,
  kBlocking,
  kPreemption,
  kHotShards,
  kReaderScaling,
  kStarvedWriter,
  kStarvedThread,
  kRetries,
  kDeadlock,
  kNeverReleased,
  kHiddenLock,
  kTooManyThreads,
  kQuota,
  kBusyMachine,
  kUnexplained,
  // Only of one instant.
  kHeldUp,
  kAllAsleep,
};

/// Such as "hand-over".
const char* name_of(Cause cause);
/// The broader family, such as "contention".
const char* kind_of(Cause cause);

/// It points into the profile, which must outlive it. Its text is printable, in whole sentences.
struct Finding {
  /// A place in the program that takes part in the problem.
  struct Site {
    enum class Role : std::uint8_t { kHolds, kWaits, kHoldsAndWaits, kReads, kRetries };

    Role role;
    std::string label;  // such as "Held in Cache::rebuild (cache.cpp:20)"
    const Stack* stack;
    /// The frame whose source is worth showing: the call itself or, if that is in code without
    /// line numbers, the nearest caller that has them. Null if there is none.
    const Frame* source;
  };

  Cause cause;
  const Lock* lock = nullptr;       // null if no recorded lock is to blame
  std::vector<const Lock*> others;  // the further locks that threads hang on
  Loss loss;
  std::optional<double> lost_percent;  // of all thread time
  std::string summary;                 // the lock, its cost and the code to blame
  std::string detail;                  // what shows the cause
  std::string remedy;                  // what to change in the code
  std::string plan;                    // what a plan could gain; empty where that was not judged
  std::optional<double> most_gain;     // the estimate in `plan`, as a factor of throughput
  std::vector<Site> sites;
  const Stack* stack = nullptr;  // where most of the time was lost; null if unknown

  bool involves(const Lock& one) const;
};

const char* name_of(Finding::Site::Role role);

struct Findings {
  std::vector<Finding> list;  // the worst first
  std::uint64_t lost_ns = 0;  // to all locks
  std::optional<double> lost_percent;
  TimeBudget budget;
  std::string headline;            // the budget as a sentence
  std::vector<std::string> notes;  // on the locks that are in no finding

  /// Null if the lock is in none.
  const Finding* about(const Lock& lock) const;
};

/// What find_problems() needs to know of each lock.
struct LockCost {
  const Lock* lock;
  const LockMetrics* metrics;
  Loss loss;
};

Findings find_problems(const Profile& profile, std::vector<LockCost> locks);
/// For a profile that has not been analysed. The findings then say nothing of plans.
Findings find_problems(const Profile& profile);

}  // namespace rclprof
