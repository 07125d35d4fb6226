#pragma once

// Small ways to wait. All-zero bytes are the first state of each.

#include <atomic>
#include <utility>

#include "in_target/system/clock.hpp"
#include "in_target/system/kernel.hpp"

namespace rcl::library {

/// Orders earlier stores before later loads.
inline void store_load_fence() {
#ifdef __SANITIZE_THREAD__  // which has no fences
  arch::full_fence();
#else
  std::atomic_thread_fence(std::memory_order_seq_cst);
#endif
}

inline void nap(long nanoseconds) {
  const timespec moment{0, nanoseconds};
  system_call(SYS_nanosleep, &moment, nullptr);
}

/// The library's own mutex, which no preloaded tool sees or replaces.
class WordLock {
 public:
  void lock() {
    std::uint32_t seen = kFree;
    if (word_.compare_exchange_strong(seen, kHeld, std::memory_order_acquire)) return;
    while (word_.exchange(kWanted, std::memory_order_acquire) != kFree) futex_wait(word_, kWanted);
  }

  void unlock() {
    if (word_.exchange(kFree, std::memory_order_release) == kWanted) futex_wake(word_);
  }

 private:
  enum : std::uint32_t { kFree, kHeld, kWanted };
  FutexWord word_{kFree};
};

/// Yielding is the cheapest way to wait for a thread on the same CPU, but beside a thread that
/// computes, each yield costs a whole time slice. A sleeper gets the CPU back when it is woken.
class Yielder {
 public:
  /// False, without yielding, if that was dear lately and the caller should sleep.
  bool yield() {
    const Ticks before = ticks();
    if (before < shunned_until_) return false;
    yield_cpu();
    const Ticks after = ticks();
    if (elapsed(before, after) > kDearTicks) shunned_until_ = after + kShunTicks;
    return true;
  }

 private:
  static constexpr Ticks kDearTicks = 1'000'000;
  static constexpr Ticks kShunTicks = 200'000'000;
  Ticks shunned_until_ = 0;
};

}  // namespace rcl::library
