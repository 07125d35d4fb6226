#pragma once

// Condition variables and semaphores that mostly wake their newest waiter ("Malthusian Locks",
// sections 6.10 and 6.11). The program's objects stay glibc's, and we write nothing to them:
// waiters stand in a table, by the object's address.

#include <pthread.h>

#include "in_target/glibc/deadline.hpp"
#include "runtime/shim/policy.hpp"

namespace rcl::shim {

bool arm_lifo_waits();

/// The deadline of a wait that has none.
inline constexpr Deadline kNoDeadline{CLOCK_REALTIME, nullptr};

/// Whether the plan asks for it, and it can be done: not for a process-shared condition variable.
bool waits_lifo(const pthread_cond_t* condition, pthread_mutex_t* mutex, Deadline deadline);

/// As pthread_cond_clockwait(), and a cancellation point too.
int wait_lifo(pthread_cond_t* condition, pthread_mutex_t* mutex, Deadline deadline);

/// Wakes one of those waiters, or all. False if there was none.
bool wake_lifo(const pthread_cond_t* condition, bool all);

}  // namespace rcl::shim
