#pragma once

// `park`: standing aside at a pthread spinlock. The word keeps its meaning, and its release stays
// glibc's single store. That wakes nobody, so the standby yields, and then sleeps for set times.

#include "in_target/arch/spinlock.hpp"
#include "runtime/algorithms/parts/standing_aside.hpp"

namespace rcl::algorithms::standing_aside {

struct SpinlockWord {
  static constexpr std::uint32_t kFree = arch::kFreeSpinlock;

  static bool try_take(FutexWord& lock) {
    std::uint32_t seen = kFree;
    return lock.compare_exchange_strong(seen, arch::kHeldSpinlock);
  }
  bool try_take() { return word.load(std::memory_order_relaxed) == kFree && try_take(word); }

  std::uint32_t mark() {
    std::uint32_t seen = word.load(std::memory_order_relaxed);
    const bool marks =
        seen == arch::kHeldSpinlock && word.compare_exchange_strong(seen, arch::kAwaitedSpinlock);
    return marks ? arch::kAwaitedSpinlock : seen;
  }

  bool take_idle(std::uint32_t /*seen*/) { return try_take(); }

  /// Each sleep is longer than the last, so that a long hold costs little and a short one is not
  /// overslept.
  void sleep(std::uint32_t /*seen*/ = 0) {
    constexpr long kYields = 8;
    constexpr long kStepNs = 10'000;
    if (++sleeps <= kYields) return yield_cpu();
    const timespec pause{0,
                         std::min((sleeps - kYields) * kStepNs, loitering::kLongSection.tv_nsec)};
    system_call(SYS_nanosleep, &pause, nullptr);
  }

  /// It competes as glibc's waiters do, and has no more of a promise than they have.
  void demand(const Parameters& parameters) {
    for (;; sleep()) {
      Pacer pacer(parameters);
      do {
        if (try_take()) return;
      } while (pacer.pause());
    }
  }

  FutexWord& word;
  Room& room;
  long sleeps = 0;
};

}  // namespace rcl::algorithms::standing_aside
