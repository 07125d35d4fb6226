#pragma once

// Why a lock costs time. The rules are in docs/reference/findings.md.

#include "analyzer/findings/finding.hpp"
#include "analyzer/findings/sites.hpp"

namespace rclprof {

/// A thread, or the writers together, that others keep overtaking.
struct Starvation {
  std::uint32_t thread;  // the one that waited most
  std::uint64_t longest_ns;
  double overtakers_hold_ns;  // the mean section of those that overtake
};

/// The cause, and the figures that show it.
struct Diagnosis {
  Cause cause;
  Culprit holder;
  Culprit waiter;  // or the retrier
  double mean_hold_ns = 0;
  /// For how long the sections of `holder` kept one waiter out, on average.
  double blamed_hold_ns = 0;
  /// The share (0 to 1) of the waiting that is for the hottest instance. Absent for a single one.
  std::optional<double> hottest_instance;
  std::optional<Starvation> starvation;

  /// Whether a few long sections among many short ones cause the waiting.
  bool has_rare_long_sections() const;
};

Diagnosis diagnose(const LockCost& cost, const Profile& profile);

std::optional<Starvation> find_starvation(const LockCost& cost);

}  // namespace rclprof
