#include "analyzer/measures/statistics.hpp"

#include <utility>

namespace rclprof {

Fairness fairness(const Lock& lock, const std::vector<ThreadUse>& uses) {
  std::vector<ThreadGroup> groups;  // threads recorded together are taken to have had equal turns
  for (const ThreadUse& use : uses) {
    if (use.incidental) continue;
    const auto users = static_cast<double>(use.users);
    groups.push_back({static_cast<double>(use.totals.acquisitions) / users, users});
  }
  Fairness result = long_term_fairness(std::move(groups));
  result.lwss = lock.lwss;
  result.mttr = quantile(lock.reacquire_histogram, 0.5);
  return result;
}

}  // namespace rclprof
