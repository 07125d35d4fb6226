#pragma once

// A thread that tries a lock, pauses and tries again is waiting, though it never calls a function
// that waits. One that does other work between its tries is not.

#include "profiler/recorder/thread_state.hpp"

namespace rcl::recorder {

/// After a try-lock that found the lock taken. The thread's next attempt takes the slow path.
void note_failed_try(ThreadState& self, const void* lock);

/// At the start of the attempt after a failed try.
void count_if_retry(ThreadState& self, const Section& attempt, Caller caller);

}  // namespace rcl::recorder
