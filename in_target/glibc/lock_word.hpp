#pragma once

// The single word that each of glibc's own locks is.

#include "in_target/system/kernel.hpp"

namespace rcl::glibc {

/// The word's values. Any mutex that is not robust has them too.
inline constexpr std::uint32_t kFree = 0;
inline constexpr std::uint32_t kHeld = 1;
inline constexpr std::uint32_t kHeldWithSleepers = 2;

/// glibc's own loop, for a thread that has just stored kHeldWithSleepers over another value than
/// kFree. It returns with the lock.
inline void sleep_until_taken(FutexWord& word) {
  do {
    futex_wait(word, kHeldWithSleepers);
  } while (word.exchange(kHeldWithSleepers, std::memory_order_acquire) != kFree);
}

/// glibc's own first step after a failed attempt. True if it happened to take the lock.
inline bool mark_or_take(FutexWord& word) {
  return word.load(std::memory_order_relaxed) != kHeldWithSleepers &&
         word.exchange(kHeldWithSleepers, std::memory_order_acquire) == kFree;
}

}  // namespace rcl::glibc
