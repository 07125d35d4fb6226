#pragma once

// The fields of glibc's reader-writer lock. What we keep in them is in in_target/lock_bits.hpp.

#include <pthread.h>

#include "in_target/glibc/mutex.hpp"

namespace rcl {

inline bool is_process_shared(const pthread_rwlock_t* lock) { return lock->__data.__shared != 0; }

// Padding, which glibc never reads.
inline LockWord& tag_word(pthread_rwlock_t* lock) { return word_at(&lock->__data.__pad2); }
inline LockWord& spare_word(pthread_rwlock_t* lock) { return word_at(&lock->__data.__pad3); }

}  // namespace rcl
