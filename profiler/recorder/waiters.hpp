#pragma once

// How much waiting a lock has caused since its last release, so that the holder can be blamed.

#include "in_target/glibc/mutex.hpp"
#include "in_target/memory/memory.hpp"
#include "in_target/system/clock.hpp"

namespace rcl::recorder {

namespace detail {
struct Waiters {
  static constexpr unsigned kBits = 12;
  std::atomic<std::uint64_t> words[1 << kBits];  // 0 when nobody waits
};
[[gnu::visibility("hidden")]] extern WipedOnFork<Waiters> waiters;

inline std::atomic<std::uint64_t>& waiters_word(const void* lock) {
  return waiters.words[scramble(address_of(lock)) >> (64 - Waiters::kBits)];
}
}  // namespace detail

inline bool may_have_waiters(const void* lock) {
  return detail::waiters_word(lock).load(std::memory_order_relaxed) != 0;
}

/// False if another lock's waiters have the same word. Then this wait is blamed on nobody.
bool join_waiters(const void* lock, Ticks now);
void leave_waiters(const void* lock);

/// The waiting of all the lock's waiters since they came, or since the last call.
Ticks settle_waiters(const void* lock, Ticks now);

// The same for light waits at a plain mutex. They are kept in the mutex itself, whose cache line a
// thread has at hand at just these moments. That leaves room for few waiters and a short time.

/// False if there are too many.
bool join_light_waiters(pthread_mutex_t* mutex, Ticks now);
void leave_light_waiters(pthread_mutex_t* mutex);
/// `held` is roughly how long the section has lasted, in case the time in the mutex has wrapped.
Ticks settle_light_waiters(pthread_mutex_t* mutex, Ticks now, Ticks held);

bool arm_waiters();

}  // namespace rcl::recorder
