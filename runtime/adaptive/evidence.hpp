#pragma once

// Whether one mode beats another, from windows that may differ by chance far more than the modes
// do. It is a sequential test: the leads of the trials are added up until the sum passes a bound,
// which grows with the noise. So many trials are spent only where the modes differ little, and
// there they cost little. All-zero bytes are the first state of both classes.

#include <algorithm>
#include <cstdint>
#include <cstdlib>

namespace rcl::adaptive {

/// How far `one` is above `other`, in percent of their mean. From -200 to 200.
constexpr int lead_of(std::uint64_t one, std::uint64_t other) {
  if (one == other) return 0;
  return (static_cast<int>(4000 * one / (one + other)) - 2000) / 10;
}

/// How much two windows of one mode differ.
class Noise {
 public:
  void note(std::uint64_t one, std::uint64_t other) {
    samples_ = std::min(samples_ + 1, kMemory);
    tenths_ += (10 * std::abs(lead_of(one, other)) - tenths_) / samples_;
  }

  /// The sum of leads that chance seldom gives.
  int bound() const {
    const int percent = tenths_ / 10;
    return std::min(kLeastBound + percent + 6 * percent * percent / 100, kGreatestBound);
  }

 private:
  static constexpr int kMemory = 6;  // in samples
  static constexpr int kLeastBound = 15;
  static constexpr int kGreatestBound = 150;

  int samples_;
  int tenths_;  // of a percent
};

/// What trials have shown of one challenger. It outlasts the pauses between them, so that a single
/// trial can confirm a loss.
class Evidence {
 public:
  /// `lead` is beyond what the challenger needs.
  void add(int lead, const Noise& noise) {
    const int bound = noise.bound();
    if (is_lost()) sum_ = -bound;  // the noise may have changed
    sum_ = std::clamp(sum_ + lead, -bound, bound);
    outcome_ = sum_ / bound;
  }

  static constexpr Evidence lost() {
    Evidence evidence{};
    evidence.outcome_ = -1;
    return evidence;
  }

  bool is_won() const { return outcome_ > 0; }
  bool is_lost() const { return outcome_ < 0; }
  bool leans_to_challenger() const { return !is_lost() && sum_ > 0; }

 private:
  int sum_;
  int outcome_;  // 0 while it is open
};

}  // namespace rcl::adaptive
