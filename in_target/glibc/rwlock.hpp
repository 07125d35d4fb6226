#pragma once

// The fields of glibc's reader-writer lock. What we keep in them is in in_target/lock_bits.hpp.

#include <pthread.h>

#include "in_target/glibc/mutex.hpp"

namespace rcl {

inline bool is_process_shared(const pthread_rwlock_t* lock) { return lock->__data.__shared != 0; }

/// Bits of `__readers`.
namespace rwlock_state {
inline constexpr unsigned kWritePhase = 1;
inline constexpr unsigned kHasWriter = 2;  // that holds the lock, or is the next to
inline constexpr unsigned kReader = 8;     // the unit of the count

inline unsigned of(const pthread_rwlock_t* lock) {
  return __atomic_load_n(&lock->__data.__readers, __ATOMIC_SEQ_CST) & (kWritePhase | kHasWriter);
}
}  // namespace rwlock_state

inline bool has_writer(const pthread_rwlock_t* lock) {
  return (rwlock_state::of(lock) & rwlock_state::kHasWriter) != 0;
}

inline bool has_readers(const pthread_rwlock_t* lock) {
  return __atomic_load_n(&lock->__data.__readers, __ATOMIC_SEQ_CST) >= rwlock_state::kReader;
}

/// Whether a writer waits for readers to leave.
inline bool keeps_writer_waiting(const pthread_rwlock_t* lock) {
  return rwlock_state::of(lock) == rwlock_state::kHasWriter;
}

/// For a thread that holds the lock.
inline bool is_held_for_writing(const pthread_rwlock_t* lock) {
  return __atomic_load_n(&lock->__data.__cur_writer, __ATOMIC_RELAXED) != 0;
}

// Padding, which glibc never reads.
inline LockWord& tag_word(pthread_rwlock_t* lock) { return word_at(&lock->__data.__pad2); }
inline LockWord& spare_word(pthread_rwlock_t* lock) { return word_at(&lock->__data.__pad3); }

}  // namespace rcl
