#pragma once

// A thread's open sections, which may nest to any depth and end in any order, or on another thread.

#include "profiler/recorder/thread_state.hpp"

namespace rcl::recorder {

/// Makes sure that `self.open` has an entry at `self.open_size`.
bool make_room_for_section(ThreadState& self);

/// The latest open section on `lock`, or null.
Section* find_section(ThreadState& self, const void* lock);

/// Where sections overlap, the one that began first is timed, and whatever is still open when it
/// ends is carried from `now` until the last of them ends. So no time counts twice.
void close_section(ThreadState& self, Section& section, Ticks now);

/// Tells the thread that took `lock` that this one has unlocked it.
void announce_foreign_release(const void* lock, std::uint32_t holder_serial);
void drop_foreign_releases(ThreadState& self);

}  // namespace rcl::recorder
