#pragma once

#include <algorithm>
#include <vector>

#include "analyzer/measures/metrics.hpp"
#include "profiler/store/profile.hpp"
#include "support/statistics.hpp"

namespace rclprof {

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
