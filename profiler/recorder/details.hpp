#pragma once

// The records that explain the waiting. Each belongs to one thread, and is made when first needed.

#include "profiler/recorder/thread_state.hpp"

namespace rcl::recorder {

void add_to_histogram(Cell& cell, recording::Measure measure, std::uint64_t value,
                      std::uint64_t count);

/// Null if there is no room.
const Trace* trace_of(Caller caller);

void add_to_stack(const Cell& cell, recording::Role role, const Trace* trace, Ticks wait,
                  std::uint64_t count = 1);

/// Notes what the thread is about to wait for, and what it holds, in case the wait never ends.
void announce_wait(ThreadState& self, const Section& section, Caller caller, bool timed);

/// Adds a wait to the histogram, the timeline, the waiter's stack and the trace.
void explain_wait(const ThreadState& self, const Section& section);

/// Blames the stack that took the lock for `wait`. `caller` released it at `ended`.
void blame_holder(const ThreadState& self, const Section& section, Caller caller, Ticks wait,
                  Ticks ended);

void add_hold_sample(ThreadState& self, const Section& section, Ticks hold);

/// Sets `inner.last_outer` and `inner.last_nesting`, unless there is no room.
bool find_nesting(Cell& inner, const Cell& outer);

void begin_idle_wait(ThreadState& self, recording::Role role, Caller caller);
/// Does nothing if none is in progress.
void end_idle_wait(ThreadState& self);

}  // namespace rcl::recorder
