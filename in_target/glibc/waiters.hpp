#pragma once

// What glibc's semaphores and once-flags show of the threads that use them.

#include <pthread.h>
#include <semaphore.h>

#include <cstdint>

namespace rcl::glibc {

namespace detail {

/// 32 bits that count the waiters, above 32 that hold the value.
inline std::uint64_t word_of(const sem_t* semaphore) {
  return __atomic_load_n(reinterpret_cast<const std::uint64_t*>(semaphore), __ATOMIC_RELAXED);
}

}  // namespace detail

inline bool is_available(const sem_t* semaphore) {
  return static_cast<std::uint32_t>(detail::word_of(semaphore)) != 0;
}
inline bool has_waiters(const sem_t* semaphore) { return detail::word_of(semaphore) >> 32 != 0; }

/// Whether some thread is running the flag's routine.
inline bool is_in_progress(const pthread_once_t* once) {
  constexpr int kInProgress = 1;
  return (__atomic_load_n(once, __ATOMIC_RELAXED) & kInProgress) != 0;
}

}  // namespace rcl::glibc
