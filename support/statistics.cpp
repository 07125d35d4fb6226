#include "support/statistics.hpp"

#include <algorithm>
#include <cmath>

namespace rclprof {

double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

std::optional<std::uint64_t> quantile(const Histogram& histogram, double share) {
  double total = 0;
  for (const Histogram::Bucket& bucket : histogram.buckets) {
    total += static_cast<double>(bucket.count);
  }
  if (total == 0) return std::nullopt;
  double rank = share * total;
  for (const Histogram::Bucket& bucket : histogram.buckets) {
    const auto count = static_cast<double>(bucket.count);
    if (count > 0 && rank <= count) {
      const std::uint64_t last = std::max(bucket.low, std::min(bucket.high - 1, histogram.max));
      const double offset = rank / count * (static_cast<double>(last - bucket.low) + 1);
      if (offset >= static_cast<double>(last - bucket.low)) return last;
      return bucket.low + static_cast<std::uint64_t>(offset);
    }
    rank -= count;
  }
  return histogram.max;
}

Fairness long_term_fairness(std::vector<ThreadGroup> groups) {
  Fairness result;
  double threads = 0;
  double total = 0;
  for (const ThreadGroup& group : groups) {
    threads += group.threads;
    total += group.threads * group.each;
  }
  if (groups.size() < 2 || total == 0) return result;

  // In ascending order, a value is added for each thread under it and subtracted for each above,
  // which sums the differences of all pairs in one pass.
  std::ranges::sort(groups, {}, &ThreadGroup::each);
  const double mean = total / threads;
  double differences = 0;
  double squares = 0;
  double under = 0;
  for (const ThreadGroup& group : groups) {
    differences += group.threads * group.each * (under - (threads - under - group.threads));
    squares += group.threads * (group.each - mean) * (group.each - mean);
    under += group.threads;
  }
  result.gini = std::max(0.0, differences / (threads * total));
  result.rstddev = std::sqrt(squares / threads) / mean;
  return result;
}

}  // namespace rclprof
