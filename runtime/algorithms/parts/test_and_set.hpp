#pragma once

// What `spin` and `backoff` share: one word that every waiter reads, and the quickest takes.

#include "runtime/algorithms/parts/waiting.hpp"

namespace rcl::algorithms::test_and_set {

enum : std::uint32_t { kFree, kHeld, kHeldWithSleepers };

inline constexpr Wait kUsualWait = Wait::kYield;

inline bool try_take(FutexWord& word) {
  std::uint32_t free = kFree;
  return word.compare_exchange_strong(free, kHeld, std::memory_order_acquire);
}

/// `delay()` comes between two looks at the word.
template <class Delay>
Token acquire(FutexWord& word, const Parameters& parameters, Delay&& delay) {
  if (try_take(word)) return kPlainToken;
  for (Pacer pacer(parameters, kUsualWait); pacer.pause(); delay()) {
    if (word.load(std::memory_order_relaxed) == kFree && try_take(word)) return kPlainToken;
  }
  while (word.exchange(kHeldWithSleepers) != kFree) futex_wait(word, kHeldWithSleepers);
  return kPlainToken;
}

inline Wakeup release(FutexWord& word, Token, const Parameters& parameters, Thread&) {
  if (parameters.wait(kUsualWait) == Wait::kPark) {
    return {word.exchange(kFree) == kHeldWithSleepers ? &word : nullptr};
  }
  word.store(kFree, std::memory_order_release);
  return {};
}

}  // namespace rcl::algorithms::test_and_set
