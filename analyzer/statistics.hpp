#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "analyzer/metrics.hpp"
#include "profiler/store/profile.hpp"

namespace rclprof {

/// The value that `share` (0 to 1) of the samples lie under, taking a bucket to be evenly filled.
std::optional<std::uint64_t> quantile(const Histogram& histogram, double share);

/// The measures of Dice's Malthusian Locks: the first two short-term, the others long-term.
struct Fairness {
  std::optional<double> lwss;
  std::optional<std::uint64_t> mttr;
  std::optional<double> gini;     // of acquisitions per thread; needs two threads
  std::optional<double> rstddev;  // the same, as standard deviation over mean
};

Fairness fairness(const Lock& lock, const std::vector<ThreadUse>& uses);

/// Pointers to `items`, by descending `wait_ns`.
template <class T>
std::vector<const T*> heaviest_first(const std::vector<T>& items) {
  std::vector<const T*> order;
  order.reserve(items.size());
  for (const T& item : items) order.push_back(&item);
  std::ranges::sort(order, [](const T* a, const T* b) {
    return a->wait_ns != b->wait_ns ? a->wait_ns > b->wait_ns : a < b;
  });
  return order;
}

}  // namespace rclprof
