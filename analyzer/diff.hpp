#pragma once

#include <filesystem>
#include <iosfwd>
#include <optional>
#include <vector>

#include "analyzer/measures/budget.hpp"
#include "analyzer/measures/metrics.hpp"

namespace rclprof {

struct DiffRequest {
  std::filesystem::path before;
  std::filesystem::path after;
  bool json = false;
  std::optional<double> limit;                  // in points of cs_percent
  std::optional<std::filesystem::path> output;  // standard output if absent
};

/// What became of one lock, or of several that cannot be told apart.
struct LockChange {
  enum class Match : std::uint8_t { kId, kSource, kAdded, kRemoved, kAmbiguous };
  struct Side {
    const Lock* lock;
    LockMetrics metrics;
  };

  Match match;
  std::vector<Side> before;  // highest cs_percent first; one at most, unless ambiguous
  std::vector<Side> after;
  /// In points of cs_percent. If ambiguous, of the highest on each side: some lock rose that much.
  std::optional<double> change;
  bool over_limit = false;
  bool loses_time = false;  // in either run

  /// As it is now, if it still exists.
  const Lock& lock() const { return *(after.empty() ? before : after).front().lock; }
};

/// It points into the profiles, which must outlive it.
struct Comparison {
  const Profile& before;
  const Profile& after;
  std::optional<double> limit;
  std::optional<double> before_percent;
  std::optional<double> after_percent;
  std::optional<double> change;
  bool over_limit = false;            // of the program as a whole
  std::vector<LockChange> locks;      // those over the limit, then the greatest change first
  std::vector<std::string> warnings;  // whole sentences, printable

  TimeBudget before_budget;
  TimeBudget after_budget;

  bool regressed() const { return over_limit || (!locks.empty() && locks.front().over_limit); }
};

Comparison compare(const Profile& before, const Profile& after, std::optional<double> limit);

void write_diff_text(const Comparison& comparison, const DiffRequest& request, std::ostream& out);
void write_diff_json(const Comparison& comparison, const DiffRequest& request, std::ostream& out);

/// Writes the comparison. False if something rose by more than the limit. Throws Error.
bool diff(const DiffRequest& request);

}  // namespace rclprof
