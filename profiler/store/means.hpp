#pragma once

// The figures of a lock that are means, and so need weights when locks or runs are joined.

#include "profiler/store/profile.hpp"

namespace rclprof::merging {

/// Of the values that are known.
struct Mean {
  double sum = 0;
  double weight = 0;
  void add(std::optional<double> value, double by);
  std::optional<double> value() const;
};

struct LockMeans {
  Mean blocking_sections;
  Mean blocking_time;
  Mean counted_misses;
  Mean estimated_misses;
  Mean lwss;
  void add(const Lock& lock);
  void store_in(Lock& lock) const;
};

}  // namespace rclprof::merging
