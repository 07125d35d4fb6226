#pragma once

// How threads sleep on glibc's locks, for a reader in another process. It has only copies of the
// locks, which may hold anything.

#include <dlfcn.h>
#include <linux/futex.h>
#include <pthread.h>

#include <cstddef>
#include <cstdint>
#include <optional>

#include "in_target/glibc/rwlock.hpp"

namespace rcl::glibc {

/// The thread that holds it, or 0.
inline int holder_of(const pthread_mutex_t& mutex) {
  const bool is_in_word =
      (kind_of(&mutex) & (mutex_kind::kRobust | mutex_kind::kPriorityInheriting)) != 0;
  return is_in_word ? futex_of(&mutex) & FUTEX_TID_MASK : owner_of(&mutex);
}

/// Whether the bytes could be those of a held mutex.
inline bool may_be_held(const pthread_mutex_t& mutex) {
  constexpr int kMostThreadIds = 1 << 22;
  constexpr unsigned kKinds = 2 * mutex_kind::kNeverElided;
  return futex_of(&mutex) != 0 && owner_of(&mutex) > 0 && owner_of(&mutex) <= kMostThreadIds &&
         mutex.__data.__nusers - 1 < unsigned{kMostThreadIds} &&
         static_cast<unsigned>(kind_of(&mutex)) < kKinds;
}

/// A reader-writer lock has three words to sleep on. This gives the lock, from the word's address
/// and the value that the sleeper expects.
inline std::uint64_t rwlock_around(std::uint64_t word, std::uint32_t value) {
  using Fields = decltype(pthread_rwlock_t::__data);
  if (word % alignof(pthread_rwlock_t) != 0) return word - offsetof(Fields, __writers_futex);
  return value < rwlock_state::kReader ? word - offsetof(Fields, __wrphase_futex) : word;
}

inline int writer_of(const pthread_rwlock_t& lock) { return lock.__data.__cur_writer; }

/// The lock of a stream. Its owner is the address of a thread's descriptor.
struct StreamLock {
  std::uint32_t word;
  std::uint32_t depth;
  std::uint64_t owner;
};

/// Where a thread's descriptor has its id. glibc tells debuggers that, as a size, a count and an
/// offset. This is for our own glibc, so the result needs checking in another.
inline std::optional<std::uint32_t> offset_of_thread_id() {
  const auto* field =
      static_cast<const std::uint32_t*>(dlsym(RTLD_DEFAULT, "_thread_db_pthread_tid"));
  return field != nullptr ? std::optional(field[2]) : std::nullopt;
}

}  // namespace rcl::glibc
