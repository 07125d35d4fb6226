#include "commands/tune/statistics.hpp"

#include <algorithm>
#include <cmath>

#include "support/statistics.hpp"

namespace rclprof::tuner {
namespace {

/// The greatest sum of ranks that chance stays at or under with a probability of at most 2.5%.
std::size_t critical_sum(std::size_t pairs) {
  std::vector<double> chance(pairs * (pairs + 1) / 2 + 1);
  chance[0] = 1;
  for (std::size_t rank = 1; rank <= pairs; ++rank) {
    for (std::size_t sum = chance.size(); sum-- > 0;) {
      chance[sum] = (chance[sum] + (sum >= rank ? chance[sum - rank] : 0)) / 2;
    }
  }
  std::size_t sum = 0;
  for (double tail = chance[0]; tail + chance[sum + 1] <= 0.025;) tail += chance[++sum];
  return sum;
}

}  // namespace

std::optional<Gain> estimate_gain(const std::vector<double>& ratios) {
  if (std::ssize(ratios) < kLeastPairs) return std::nullopt;
  std::vector<double> means;  // of every two, so on a logarithmic scale
  for (std::size_t i = 0; i < ratios.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) means.push_back(std::sqrt(ratios[i] * ratios[j]));
  }
  std::sort(means.begin(), means.end());
  const std::size_t cut = critical_sum(ratios.size());
  return Gain{median(means), means[cut], means[means.size() - 1 - cut],
              static_cast<int>(ratios.size())};
}

}  // namespace rclprof::tuner
