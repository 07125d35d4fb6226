#pragma once

#include <optional>
#include <vector>

namespace rclprof::tuner {

/// No fewer can be told from chance at 95%.
inline constexpr int kLeastPairs = 6;

/// A speed over the bare program's, with its 95% confidence interval.
struct Gain {
  double estimate = 1;
  double low = 1;
  double high = 1;
  int pairs = 0;

  /// Even the interval's low end is worth having.
  bool is_real() const { return low > 1.01; }
};

/// From the ratio within each pair of runs: the estimate of Hodges and Lehmann, with the exact
/// interval of Wilcoxon's signed-rank test. Neither needs normal noise, and a wild run moves them
/// little. Absent for fewer than kLeastPairs.
std::optional<Gain> estimate_gain(const std::vector<double>& ratios);

}  // namespace rclprof::tuner
