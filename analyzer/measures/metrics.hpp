#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "profiler/store/profile.hpp"

namespace rclprof {

/// Stops at the greatest value, since a profile from elsewhere may hold any numbers.
inline std::uint64_t saturating_add(std::uint64_t a, std::uint64_t b) {
  return a + b < a ? UINT64_MAX : a + b;
}

inline double real(std::uint64_t count) { return static_cast<double>(count); }

/// A mean, taking there to be at least one of what is counted.
inline double per(std::uint64_t sum, std::uint64_t count) {
  return real(sum) / real(count == 0 ? 1 : count);
}

/// Absent if `whole` is 0.
std::optional<double> percent_of(std::uint64_t part, std::uint64_t whole);

struct Totals {
  std::uint64_t acquisitions = 0;
  std::uint64_t contended = 0;
  std::uint64_t failed = 0;
  std::uint64_t wait_ns = 0;
  std::uint64_t hold_ns = 0;
  std::uint64_t cs_ns = 0;
  std::uint64_t retry_ns = 0;  // where it was recorded

  void add(const Usage& usage);
};

/// What one Thread did with one lock, as reader and writer together.
struct ThreadUse {
  std::uint32_t thread = 0;  // index into Profile::threads
  std::uint64_t users = 1;   // never 0
  std::uint64_t lifetime_ns = 0;
  Totals totals;            // with `cs_ns` at most `lifetime_ns`
  bool incidental = false;  // hardly uses the lock, so is left out of shares and fairness
};

/// In the order of Profile::threads.
std::vector<ThreadUse> thread_uses(const Lock& lock);

struct LockMetrics {
  Totals totals;
  std::optional<double> cs_percent;
  /// False if none of the sections was timed, so that a `hold_ns` of 0 means nothing.
  bool hold_known = false;
  /// Mean number of threads that hold the lock. Above 1 only with readers or several instances.
  double load = 0;
  /// Threads that use it more than in passing, at any time.
  std::uint64_t users = 0;
};

LockMetrics measure_lock(const Lock& lock, std::uint64_t duration_ns);

/// Absent for a hidden lock, whose free acquisitions are never seen.
inline std::optional<std::uint64_t> acquisitions_of(const Lock& lock, std::uint64_t counted) {
  return is_hidden(lock) ? std::nullopt : std::optional(counted);
}

/// Absent for a hidden lock whose waiting was only sampled.
inline std::optional<std::uint64_t> waits_of(const Lock& lock, std::uint64_t counted) {
  return is_hidden(lock) && counted == 0 ? std::nullopt : std::optional(counted);
}

/// How far the lock's waiting time can be believed: "exact", "lower-bound" or "estimate".
const char* precision_of(const Lock& lock, const Totals& totals);

/// The totals of one side of a reader-writer lock.
Totals side_totals(const Lock& lock, bool readers);

/// What each Thread did with all locks together.
std::vector<ThreadUse> overall_uses(const Profile& profile);

/// The share of their lifetimes that the threads that use locks spend in any section.
std::optional<double> overall_cs_percent(const Profile& profile);

/// Indices into Profile::processes, ascending.
std::vector<std::uint32_t> processes_using(const Lock& lock, const Profile& profile);

}  // namespace rclprof
