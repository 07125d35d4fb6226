#pragma once

#include <algorithm>
#include <cstdint>

#include "in_target/system/clock.hpp"

namespace rcl::shim {

/// When a client should first look for its answer.
///
/// A client that polls gets the answer, and only then fetches its stack back: two transfers in a
/// row. One that waits until the section has just ended can fetch both at once. Too early a look
/// takes the stack from the server, so the delay is found by trial, again and again, and is used
/// only if it clearly beats polling. All-zero bytes are its first state.
class FirstLook {
 public:
  static constexpr std::uint32_t kPeriod = 16 * 1024;  // trips from one trial to the next
  /// Longer waits are spent in a queue or in a long section, and have little to gain.
  static constexpr std::uint32_t kLongestWait = 4000;

  /// Ticks from the post to the first look, or 0 to poll.
  Ticks delay() const { return delay_; }

  /// Counts a trip. If it returns true, the trip is part of a trial and its time must be recorded.
  bool begin_trip() {
    if (++trips_ == kPeriod) trips_ = 0;
    if (trips_ == kFirstTrial) {
      delay_ = total_ = samples_ = step_ = strikes_ = 0;
      on_trial_ = true;
    }
    return on_trial_;
  }

  /// A delay that keeps proving too short grows, until polling is as good.
  void judge_look(bool answered) {
    if (on_trial_) return;
    if (answered) {
      strikes_ -= strikes_ > 0 ? 1 : 0;
    } else if ((strikes_ += kStrikesPerMiss) > kMostStrikes) {
      strikes_ = 0;
      delay_ += polled_ / kSteps + 1;
      if (delay_ > polled_ * kLastStep / kSteps) delay_ = 0;
    }
  }

  /// `wait` runs from the post until the stack is back.
  void record(Ticks wait) {
    total_ += static_cast<std::uint32_t>(std::min<Ticks>(wait, 2 * kLongestWait));  // interrupts
    if (++samples_ < kSamples) return;
    const std::uint32_t mean = total_ / kSamples;
    total_ = samples_ = 0;
    if (step_ == 0) {
      polled_ = mean;
      best_mean_ = mean - mean / 8;
      best_delay_ = 0;
      step_ = mean <= kLongestWait ? kLastStep + 1 : kFirstStep;
    } else if (mean < best_mean_) {
      best_mean_ = mean;
      best_delay_ = delay_;
    }
    on_trial_ = --step_ >= kFirstStep;
    delay_ = on_trial_ ? polled_ * step_ / kSteps : best_delay_;
  }

 private:
  static constexpr std::uint32_t kFirstTrial = 256;
  static constexpr std::uint32_t kSamples = 16;
  // The delays that are tried, as parts of the polled wait.
  static constexpr std::uint32_t kSteps = 32;
  static constexpr std::uint32_t kFirstStep = 8;
  static constexpr std::uint32_t kLastStep = 24;
  static constexpr std::uint32_t kStrikesPerMiss = 8;
  static constexpr std::uint32_t kMostStrikes = 128;

  std::uint32_t delay_;
  std::uint32_t trips_;
  bool on_trial_;
  std::uint32_t step_;  // 0 while polling is on trial
  std::uint32_t samples_;
  std::uint32_t total_;
  std::uint32_t strikes_;
  std::uint32_t polled_;
  std::uint32_t best_mean_;
  std::uint32_t best_delay_;
};

}  // namespace rcl::shim
