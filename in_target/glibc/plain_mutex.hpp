#pragma once

// glibc's uncontended paths for a default mutex, done in place. Sparing the two calls pays for
// most of what a hook adds. The mutex is left just as glibc would leave it.

#include <sys/single_threaded.h>

#include "in_target/glibc/mutex.hpp"
#include "in_target/glibc/real.hpp"
#include "in_target/system/kernel.hpp"
#include "in_target/unwind/modules.hpp"

namespace rcl::plain_mutex {

/// Whether any mutex may be handled here.
[[gnu::visibility("hidden")]] inline bool allowed;

/// Not if another preloaded library wants to see the calls too, or glibc may elide locks.
inline void allow_if_glibc_is_next() {
  const auto is_glibc = [](auto function) {
    const Location location = locate(reinterpret_cast<std::uintptr_t>(function));
    return location.module != 0 && module_at(location.module).system;
  };
  const char* tunables = std::getenv("GLIBC_TUNABLES");
  if (is_glibc(real::pthread_mutex_lock.pointer.load()) &&
      is_glibc(real::pthread_mutex_unlock.pointer.load()) &&
      (tunables == nullptr || __builtin_strstr(tunables, "elision") == nullptr)) {
    allowed = true;
  }
}

inline bool is_default(const pthread_mutex_t* mutex) {
  return (kind_of(mutex) & ~mutex_kind::kNeverElided) == PTHREAD_MUTEX_NORMAL;
}

inline bool is_plain(const pthread_mutex_t* mutex) { return allowed && is_default(mutex); }

/// For the thread that has just taken the mutex's word.
inline void become_owner(pthread_mutex_t* mutex, int tid) {
  mutex->__data.__owner = tid;
  ++mutex->__data.__nusers;
}

// These two always use atomic instructions, as glibc does once there is a second thread.

[[gnu::always_inline]] inline bool try_lock_among_threads(pthread_mutex_t* mutex, int tid) {
  int free = 0;
  if (!__atomic_compare_exchange_n(&mutex->__data.__lock, &free, 1, false, __ATOMIC_ACQUIRE,
                                   __ATOMIC_RELAXED)) {
    return false;
  }
  become_owner(mutex, tid);
  return true;
}

[[gnu::always_inline]] inline void unlock_among_threads(pthread_mutex_t* mutex) {
  auto& data = mutex->__data;
  data.__owner = 0;
  --data.__nusers;
  if (__atomic_exchange_n(&data.__lock, 0, __ATOMIC_RELEASE) > 1) [[unlikely]] {
    short_system_call(SYS_futex, &data.__lock, FUTEX_WAKE_PRIVATE, 1);
  }
}

[[gnu::always_inline]] inline bool try_lock(pthread_mutex_t* mutex, int tid) {
  if (__libc_single_threaded == 0 || mutex->__data.__lock != 0) [[likely]] {
    return try_lock_among_threads(mutex, tid);
  }
  mutex->__data.__lock = 1;
  become_owner(mutex, tid);
  return true;
}

inline void unlock(pthread_mutex_t* mutex) {
  if (__libc_single_threaded == 0) [[likely]]
    return unlock_among_threads(mutex);
  auto& data = mutex->__data;
  data.__owner = data.__lock = 0;
  --data.__nusers;
}

}  // namespace rcl::plain_mutex
