#pragma once

// The attributes that glibc keeps in the low bits of a condition variable's count of waiters.

#include <pthread.h>

namespace rcl::glibc {

inline bool has_attribute(const pthread_cond_t* condition, unsigned bit) {
  return (__atomic_load_n(&condition->__data.__wrefs, __ATOMIC_RELAXED) & bit) != 0;
}

inline bool is_process_shared(const pthread_cond_t* condition) {
  constexpr unsigned kProcessShared = 1;
  return has_attribute(condition, kProcessShared);
}

/// The clock by which pthread_cond_timedwait reads its deadline.
inline clockid_t clock_of(const pthread_cond_t* condition) {
  constexpr unsigned kMonotonic = 2;
  return has_attribute(condition, kMonotonic) ? CLOCK_MONOTONIC : CLOCK_REALTIME;
}

inline bool has_waiters(const pthread_cond_t* condition) {
  constexpr unsigned kAttributes = 7;
  return has_attribute(condition, ~kAttributes);
}

}  // namespace rcl::glibc
