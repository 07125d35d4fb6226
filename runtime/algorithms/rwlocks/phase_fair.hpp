#pragma once

// Phase-fair admission (Brandenburg and Anderson, 2010): reading and writing take turns. glibc
// already lets the readers that came during a write go before the next. This adds the other half, a
// gate that holds new readers back while a writer waits for those inside.
//
// glibc's default never does that, and programs rely on it. So a thread that reads already is not
// held back. And since a reader inside may be waiting for one outside, the gate does not stay shut:
// it opens and shuts for periods that double, until one is long enough for the readers to leave.

#include <bit>

#include "runtime/algorithms/rwlocks/request.hpp"

namespace rcl::algorithms::rwlocks {

template <class Glibc>
class PhaseFair {
 public:
  PhaseFair(pthread_rwlock_t* lock, Reader& reader)
      : lock_(lock), gate_(state_of(lock).word), reader_(reader) {}

  /// Unless it is `in_force`, the gate is open in the first period. So it costs nothing where
  /// writers get in by themselves, and they still do not starve.
  Outcome take(Request request, bool in_force) {
    const bool reads = request.side == Side::kRead;
    const bool gated = reads && request.patience != Patience::kNone &&
                       keeps_writer_waiting(lock_) && request.is_valid() &&
                       !reader_.may_hold(lock_) && let_writer_pass(request, in_force);
    const int error = take_in_glibc<Glibc>(lock_, request, reader_, in_force);
    if (reads && error == 0) reader_.note(lock_);
    if (!reads && error != EBUSY && gate_ != 0) reset_gate();
    return {error, gated};
  }

  int unlock() {
    if (!is_held_for_writing(lock_)) reader_.forget(lock_);
    return Glibc::unlock(lock_);
  }

 private:
  // The gate is 0 until a reader meets a waiting writer. Then, from the bottom:
  static constexpr std::uint32_t kSleepers = 1;
  static constexpr std::uint32_t kMet = 2;
  static constexpr std::uint32_t kTimeUnit = 4;  // the rest is the time of that, wrapping around
  static constexpr unsigned kTimeShift = 16;     // of ticks

  static constexpr std::uint32_t kFirstPeriod = 512 * kTimeUnit;  // about 13 ms
  static constexpr long kLongestSleepNs = 4'000'000;

  static std::uint32_t now() {
    return static_cast<std::uint32_t>(ticks() >> kTimeShift) * kTimeUnit;
  }

  static bool is_shut(std::uint32_t gate, bool in_force) {
    const std::uint32_t age = now() - gate / kTimeUnit * kTimeUnit;
    return (std::bit_width(age / kFirstPeriod) % 2 == 0) == in_force;
  }

  /// How long the reader may sleep before it looks again. 0 or less if its deadline has come.
  static long sleep_ns(Request request) {
    if (request.patience == Patience::kEndless) return kLongestSleepNs;
    timespec time{};
    clock_gettime(request.deadline->clock, &time);
    const timespec& end = *request.deadline->time;
    if (end.tv_sec < time.tv_sec) return 0;
    const long seconds = std::min<long>(end.tv_sec - time.tv_sec, 2);
    return std::min(seconds * 1'000'000'000 + end.tv_nsec - time.tv_nsec, kLongestSleepNs);
  }

  /// Waits for one writer at most, and returns whether it did.
  [[gnu::noinline]] bool let_writer_pass(Request request, bool in_force) {
    std::uint32_t gate = gate_;
    if (const std::uint32_t met = now() | kMet;
        gate == 0 && gate_.compare_exchange_strong(gate, met)) {
      gate = met;
      // If the writer has just passed, it saw no gate to reset, and the next would find an old one.
      if (!keeps_writer_waiting(lock_)) reset_gate();
    }
    if (!is_shut(gate, in_force)) return false;
    const auto has_passed = [&] {
      return (gate_ | kSleepers) != (gate | kSleepers) || !keeps_writer_waiting(lock_);
    };
    if (try_for(kSpinTicks, reader_.random, has_passed)) return true;
    while (!has_passed() && is_shut(gate, in_force)) {
      const timespec limit{0, sleep_ns(request)};
      if (limit.tv_nsec <= 0) break;
      std::uint32_t seen = gate & ~kSleepers;
      gate_.compare_exchange_strong(seen, gate | kSleepers);
      futex_wait(gate_, gate | kSleepers, &limit);
    }
    return true;
  }

  /// A writer has got the lock, or given up. The readers wake during its section.
  void reset_gate() {
    if ((gate_.exchange(0) & kSleepers) != 0) futex_wake(gate_, INT_MAX);
  }

  pthread_rwlock_t* lock_;
  FutexWord& gate_;
  Reader& reader_;
};

}  // namespace rcl::algorithms::rwlocks
