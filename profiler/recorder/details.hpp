#pragma once

// The records that explain the waiting. Each belongs to one thread, and is made when first needed.

#include "profiler/recorder/thread_state.hpp"
#include "profiler/recorder/walks.hpp"

namespace rcl::recorder {

void add_to_histogram(Cell& cell, recording::Measure measure, std::uint64_t value,
                      std::uint64_t count);

void add_to_stack(const Cell& cell, recording::Role role, const Trace* trace, Ticks wait,
                  std::uint64_t count = 1);

/// Notes what the thread is about to wait for, and what it holds, in case the wait never ends.
void announce_wait(ThreadState& self, const Cell& cell, const void* lock, const Trace* trace,
                   Caller caller, bool timed);

/// A wait that has ended.
struct Waited {
  Cell* cell;
  const void* lock;
  const Trace* trace;
  Ticks length;
  Ticks ended;
};
inline Waited wait_of(const Section& section) {
  return {section.cell, section.lock, section.trace, section.wait,
          section.wait_started + section.wait};
}

void add_to_waiter(const Waited& wait);

/// Adds a wait to the histogram, the timeline, the waiter's stack and the trace.
void explain_wait(const ThreadState& self, const Waited& wait);

/// Blames the stack that took the lock for `wait`. `caller` released it at `ended`.
void blame_holder(const ThreadState& self, const Section& section, Caller caller, Ticks wait,
                  Ticks ended);

void add_hold_sample(ThreadState& self, const Section& section, Ticks hold);

/// Sets `inner.last_outer` and `inner.last_nesting`, unless there is no room.
bool find_nesting(Cell& inner, const Cell& outer);

/// Null if there is no room.
recording::Turns* turns_of(Cell& cell);

}  // namespace rcl::recorder
