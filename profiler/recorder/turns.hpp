#pragma once

// The evidence that tells a lock from a wait for work (see recording::Turns), and who ended a wait.
//
// Sleepers and wakers meet in a table, by the word that they use. Each side writes to it only what
// has changed, so in a steady state its lines stay in every CPU's cache.

#include "profiler/recorder/hidden_waits.hpp"

namespace rcl::recorder {

/// For a thread that is about to wait. If this may be a lock, it asks for the waker's stack.
void expect_wake(const HiddenWait& wait);

/// Like record_wait(), for a wait whose waker matters.
template <class Call, class Then>
auto record_turn(const Awaited& awaited, Caller caller, const Call& call, const Then& then) {
  const auto expect_and_call = [&] {
    if (const ThreadState* self = ready_thread()) expect_wake(self->hidden);
    return call();
  };
  return record_wait(awaited, caller, expect_and_call, then);
}

/// Blames whoever last woke the word's sleepers.
void blame_waker(const Waited& waited);

/// Counts a wait that has ended. It continues the thread's turn if it is `in_same_turn` as the
/// last. One that was not `woken`, but timed out, is blamed on whoever ends the next.
void take_turn(ThreadState& self, const Waited& waited, bool in_same_turn, bool woken);

/// For a thread that releases `word`, whether or not anybody sleeps on it.
void pass_turn(ThreadState& self, const void* word);

/// For a thread that is about to wake the word's sleepers. It is a `stranger` if it does not take
/// turns at the word itself.
void note_waker(const void* word, bool stranger, Caller caller);

/// For a thread that signals a condition variable. Its turn is passed on only if its own waker has
/// signalled from this code too, or has waited where it did. A queue's two sides do neither.
void note_signal(ThreadState& self, const void* condition, bool ends_turn, Caller caller);

/// For a thread that wakes `word` after it has slept on another.
void pass_turn_elsewhere(ThreadState& self, const void* word);

/// For a lock whose holders are met as they take it. True if another thread has taken it as well.
bool note_taker(const ThreadState& self, const void* word);
/// Whether a waiter has asked who holds such a lock.
bool is_holder_wanted(const void* word);
void name_holder(const void* word, const Trace* trace);

}  // namespace rcl::recorder
