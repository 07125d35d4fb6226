#pragma once

// MCSCR in front of the program's mutex. Threads that would wait queue up there, so the mutex is
// free when they get to it. Try-locks, timed locks and the return from a condition wait take the
// mutex directly, and keep glibc's behaviour.

#include <pthread.h>

#include "common/lock_tag.hpp"
#include "runtime/shim/client.hpp"

namespace rcl::shim {

int lock_through_queue(Client& client, pthread_mutex_t* mutex);

/// Whether the mutex's holder may have come through the queue.
inline bool may_hold_queue(pthread_mutex_t* mutex) {
  return spare_word(mutex).load(std::memory_order_relaxed) != 0 && is_ordinary(mutex);
}

/// Gives up the queue if the mutex is about to be released. The caller releases it, and then
/// passes the result to mcscr::grant(), so that the mutex is not touched once it is free.
mcscr::Node* leave_queue(pthread_mutex_t* mutex);

}  // namespace rcl::shim
