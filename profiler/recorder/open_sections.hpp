#pragma once

// A thread's open sections, which may nest to any depth and end in any order, or on another thread.

#include "profiler/recorder/thread_state.hpp"

namespace rcl::recorder {

/// Makes sure that `self.open` has an entry at `self.open_size`.
bool make_room_for_section(ThreadState& self);

/// The latest open section on `lock`, or null.
Section* find_section(ThreadState& self, const void* lock);

inline bool blocked(const Section& section) { return section.blocking_calls != rcl_blocking_calls; }

/// Adds to the figures of the section's lock, and of its thread, where no other section covers it.
inline void add_time(ThreadState& self, const Section& section, Ticks hold, Ticks in_section) {
  recording::Usage& usage = *section.cell->usage;
  usage.hold += hold;
  section.cold().hold += hold;
  if (blocked(section)) usage.blocking_hold += hold;
  if ((section.flags & Section::kCovered) == 0) usage.in_sections += in_section;
  if ((section.flags & Section::kNested) == 0) self.record->in_sections += in_section;
}

/// A wait is timed, so the sections around it get its length exactly, and neither samples nor the
/// heartbeat stand for it. Otherwise a beat that preempts a holder would find the waiter's outer
/// section long, and so call for more beats.
void share_inner_wait(ThreadState& self, const Section& inner);

/// Where sections overlap, the one that began first is timed, and whatever is still open when it
/// ends is carried from `now` until the last of them ends. So no time counts twice.
void close_section(ThreadState& self, Section& section, Ticks now);

/// Tells the thread that took `lock` that this one has unlocked it.
void announce_foreign_release(const void* lock, std::uint32_t holder_serial);
void drop_foreign_releases(ThreadState& self);

}  // namespace rcl::recorder
