#pragma once

// The general path of a hook lets its thread take a *run* of further locks without it. The guard
// counts the run's sections beforehand. Mutexes have a ShortCut instead, which does more.

#include "runtime/shim/guarding.hpp"
#include "runtime/shim/policy.hpp"

namespace rcl::shim {

/// All-zero bytes are a closed one.
class Run {
 public:
  /// Counts a section, if the run has one left.
  bool take_one() { return left_ > 0 && (--left_, true); }
  void put_back() { ++left_; }
  /// Whether the planned algorithm was in force when the run began.
  bool is_in_force() const { return in_force_; }

  /// Ends the last run, counts a section of a lock in that stage, and begins the next run.
  void renew(Stage stage) {
    constexpr std::int32_t kLongest = 255;
    const std::int32_t unused = std::exchange(left_, 0);
    if (unused > 0 && tally_ != nullptr) tally_->give_back(unused);
    in_force_ = !policy.keeps_glibc.load(std::memory_order_relaxed) && !is_turned_away(stage);
    tally_ = is_guarded(stage) ? &tally_of(algorithm_in(stage)) : nullptr;
    if (policy.short_cuts) left_ = tally_ != nullptr ? tally_->lend(kLongest) : kLongest;
  }

 private:
  std::int32_t left_;
  bool in_force_;
  adaptive::Guard::Tally* tally_;
};

}  // namespace rcl::shim
