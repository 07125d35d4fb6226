#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace rclprof {

/// There must be a value.
double median(std::vector<double> values);

struct Histogram {
  /// `count` values lay in [low, high).
  struct Bucket {
    std::uint64_t low = 0;
    std::uint64_t high = 0;
    std::uint64_t count = 0;
    bool operator==(const Bucket&) const = default;
  };
  std::vector<Bucket> buckets;  // ascending, none empty
  std::uint64_t max = 0;        // the greatest value seen; meaningless without buckets
  bool operator==(const Histogram&) const = default;
};

/// The value that `share` (0 to 1) of the samples lie under, taking a bucket to be evenly filled.
std::optional<std::uint64_t> quantile(const Histogram& histogram, double share);

/// The measures of Dice's Malthusian Locks: the first two short-term, the others long-term.
struct Fairness {
  std::optional<double> lwss;
  std::optional<std::uint64_t> mttr;
  std::optional<double> gini;     // of acquisitions per thread; needs two threads
  std::optional<double> rstddev;  // the same, as standard deviation over mean
};

/// Threads that had equal turns at a lock.
struct ThreadGroup {
  double each;  // acquisitions
  double threads;
};

/// Only the long-term measures.
Fairness long_term_fairness(std::vector<ThreadGroup> groups);

}  // namespace rclprof
