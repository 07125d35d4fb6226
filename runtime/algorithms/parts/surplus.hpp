#pragma once

#include <algorithm>
#include <cstdint>

#include "in_target/system/clock.hpp"

namespace rcl::algorithms {

/// Tells a thread that it is one too many for a lock.
///
/// Two threads that each spend `inside` at a lock and `outside` away from it finish a section every
/// (inside + outside) / 2. One alone keeps the data in its cache, and needs `warm` + `outside`. So
/// a thread should stand aside if `inside` exceeds `outside` + 2 `warm`, as long as `outside`, for
/// which the lock would then lie idle, is within the lock's grace.
///
/// The clock is read only from a contended arrival until a few quiet ones have followed.
class Surplus {
 public:
  /// If not, arrive() and leave() do nothing.
  bool is_timing(const void* lock) const { return lock == lock_ && timed_left_ != 0; }

  /// For a caller that would skip arrive() and leave() from now on. The timed lock may never be
  /// taken again, so asking often enough without an arrival there ends the timing.
  bool may_be_skipped() {
    if (timed_left_ != 0 && ++askings_ > kMostAskings) timed_left_ = 0;
    return timed_left_ == 0;
  }

  /// Call it before anything else on arrival.
  void arrive(const void* lock) {
    if (!is_timing(lock)) return;
    --timed_left_;
    askings_ = 0;
    const Ticks now = ticks();
    const Ticks outside = elapsed(mark_, now);
    balance_ -= std::min(balance_, outside > grace_ ? kMostPerSection * grace_ : outside);
    mark_ = now;
  }

  /// The lock is busy. Returns whether to stand aside.
  bool meet_contention(const void* lock, Ticks grace) {
    if (lock != lock_) balance_ = warm_ = 0;
    if (!is_timing(lock)) {
      mark_ = ticks();
      tenure_ = 0;
    }
    lock_ = lock;
    grace_ = grace;
    timed_left_ = kQuietArrivals;
    askings_ = 0;
    if (tenure_ == 0) return balance_ > kThreshold * grace;
    --tenure_;
    return false;
  }

  /// After a wait. A long one is no evidence: the holder may just have lost its CPU. After a very
  /// long one it is this thread's turn, and another's to stand aside.
  void end_wait() {
    const Ticks now = ticks();
    const Ticks waited = elapsed(mark_, now);
    if (waited > grace_) mark_ = now;
    if (waited > kLongSection * grace_) tenure_ = kTenure;
  }

  void leave(const void* lock, Ticks (*clock)() = ticks) {
    if (!is_timing(lock)) return;
    const Ticks now = clock();
    const Ticks inside = elapsed(mark_, now);
    const Ticks gain = std::min(elapsed(2 * warm_, inside), kMostPerSection * grace_);
    balance_ = std::min(balance_ + gain, kCeiling * grace_);
    // By now the thread has had the lock to itself. An interrupt must not count for much.
    if (timed_left_ == 1) warm_ = std::min(inside, 2 * warm_ + grace_ / 4);
    if (inside > kLongSection * grace_) balance_ = 0;
    mark_ = now;
  }

 private:
  static constexpr std::uint32_t kQuietArrivals = 8;
  static constexpr std::uint32_t kMostAskings = 8;
  static constexpr std::uint32_t kTenure = 32;
  // In units of the grace. One slow section never reaches the threshold.
  static constexpr Ticks kMostPerSection = 3;
  static constexpr Ticks kThreshold = 4;
  static constexpr Ticks kCeiling = 8;
  static constexpr Ticks kLongSection = 64;  // beside which cache misses do not matter

  const void* lock_;
  Ticks grace_;  // that lock's
  Ticks mark_;
  Ticks balance_;  // what standing aside would have gained lately
  Ticks warm_;
  std::uint32_t timed_left_;
  std::uint32_t askings_;
  std::uint32_t tenure_;  // contended arrivals for which it stays, whatever its balance
};

}  // namespace rcl::algorithms
