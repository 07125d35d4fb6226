#pragma once

// Recording one acquisition and its release, for every kind of lock.
//
// acquire() and release() hold the fast path: a known lock, taken at the first attempt, and not
// timed. It makes no system call and writes no line but the lock's and this thread's own.

#include <cerrno>

#include "profiler/recorder/details.hpp"
#include "profiler/recorder/records.hpp"

namespace rcl::recorder {

/// The two ways to take a lock. Both return 0 or an error number.
struct Taking {
  /// Returns EBUSY if the thread would have to wait.
  int (*attempt)(void* lock);
  /// Null for a try-lock.
  int (*wait)(void* lock, const void* deadline);
};

// The steps of the slow path, which annotated locks take one by one.

/// False if the lock cannot be recorded.
bool begin_attempt(ThreadState& self, const Target& target, Caller caller, Section& section);
void begin_wait(ThreadState& self, const Target& target, Caller caller, Section& section);
void succeed(ThreadState& self, const Target& target, Section& section, bool may_wait);
/// `counted` is false for misuse, such as relocking an error-checking mutex.
void fail(ThreadState& self, Section& section, bool counted);

/// A section starts again as a condition wait returns. That is no acquisition.
void resume_section(ThreadState& self, const Target& target, Caller caller);

/// Ends the thread's section on `lock` around a call of `unlock`, which may be null. Returns its
/// result. `holder` is the lock's admission word, if it has one that is safe to read.
int release_slowly(ThreadState& self, void* lock, int (*unlock)(void*), bool wakes,
                   const LockWord* holder, Caller caller);

/// Whether the thread has a section open on `lock`.
bool holds(ThreadState& self, const void* lock);

namespace detail {

[[gnu::visibility("hidden")]] extern std::atomic<std::uint32_t> foreign_releases;

int acquire_slowly(const Target& target, const Taking& taking, const void* deadline, Caller caller,
                   bool attempted, int result);
void note_handover(Section& section, std::uint64_t before, std::uint64_t after);
void account_overrun(ThreadState& self, const Section& section, Ticks ended);

/// Marks the exclusive holder in the lock's admission word.
inline void admit(ThreadState& self, const Target& target, Section& section) {
  const std::uint64_t before = target.admission->load(std::memory_order_relaxed);
  const std::uint64_t holder = self.serial << 12 | (current_cpu() & 0xfff);
  const std::uint64_t after = holder << 32 | static_cast<std::uint32_t>(before + 1);
  target.admission->store(after, std::memory_order_relaxed);
  if (before >> 32 != holder) [[unlikely]] {
    note_handover(section, before, after);
  } else {
    section.flags |= Section::kLocal;
  }
  section.counts->hot[section.slot].last_admission = after;
}

/// `section` is the next entry of `self.open`.
inline void open_section(ThreadState& self, const Target& target, Section& section) {
  Cell& cell = *section.cell;
  if (self.open_size++ != 0) section.flags |= Section::kNested;
  if (cell.depth++ == 0) {
    cell.usage->open_since_beat = section.beat;
  } else {
    section.flags |= Section::kCovered;
  }
  section.blocking_calls = rcl_blocking_calls;
  if (!target.reader && (section.flags & Section::kReentry) == 0) admit(self, target, section);
}

inline void count_acquisition(ThreadState& self, const Section& section, bool may_wait) {
  Cell& cell = *section.cell;
  cell.usage->acquisitions += 1;
  section.counts->hot[section.slot].acquisitions += 1;
  if (self.open_size == 0) return;
  const Section& outer = self.open[self.open_size - 1];
  if ((section.flags & Section::kReentry) != 0 || outer.lock == section.lock) return;
  if (cell.last_outer != outer.cell) [[unlikely]] {
    find_nesting(cell, *outer.cell);
  }
  if (cell.last_nesting != nullptr) {
    cell.last_nesting->count += 1;
    cell.last_nesting->blocking_count += may_wait ? 1 : 0;
  }
}

/// Whether a thread that holds the target has just locked it recursively.
inline bool is_reentry(const Target& target) {
  return target.kind == recording::Kind::kMutex &&
         static_cast<const pthread_mutex_t*>(target.lock)->__data.__count > 1;
}

inline void pop_section(ThreadState& self) {
  do {
    --self.open_size;
  } while (self.open_size != 0 && self.open[self.open_size - 1].lock == nullptr);
}

}  // namespace detail

/// `taking` must be a constant, so that its calls are inlined.
[[gnu::always_inline]] inline int acquire(const Target& target, const Taking& taking,
                                          const void* deadline, Caller caller) {
  ThreadState* self = ready_thread();
  bool attempted = false;
  int result = 0;
  if (self != nullptr && self->open_size < self->open_capacity &&
      self->foreign_releases_seen == detail::foreign_releases.load(std::memory_order_relaxed))
      [[likely]] {
    Section& section = self->open[self->open_size];
    if (bind_known(*self, target, section) && section.cell->countdown > 1) [[likely]] {
      section.lock = target.lock;
      section.beat = current_beat();
      section.caller_sp = caller.sp;
      section.caller_pc = caller.return_address();
      result = taking.attempt(const_cast<void*>(target.lock));
      if (result == 0) [[likely]] {
        section.cell->countdown -= 1;
        section.flags = detail::is_reentry(target) ? std::uint32_t{Section::kReentry} : 0;
        detail::count_acquisition(*self, section, taking.wait != nullptr);
        detail::open_section(*self, target, section);
        return 0;
      }
      attempted = true;
    }
  }
  return detail::acquire_slowly(Target(target), taking, deadline, caller, attempted, result);
}

/// `wakes` says that others may be waiting. The lock is not touched after `unlock`.
[[gnu::always_inline]] inline int release(void* lock, int (*unlock)(void*), bool wakes,
                                          const LockWord* holder, Caller caller) {
  ThreadState* self = ready_thread();
  if (self == nullptr) [[unlikely]] {
    return unlock(lock);
  }
  if (self->open_size != 0 && !wakes && self->carries == 0) [[likely]] {
    const Section& section = self->open[self->open_size - 1];
    if (section.lock == lock && (section.flags & Section::kTimed) == 0) [[likely]] {
      const int result = unlock(lock);
      if (section.beat != current_beat()) [[unlikely]] {
        detail::account_overrun(*self, section, ticks());
      }
      if (--section.cell->depth == 0) section.cell->usage->open_since_beat = 0;
      detail::pop_section(*self);
      return result;
    }
  }
  return release_slowly(*self, lock, unlock, wakes, holder, caller);
}

}  // namespace rcl::recorder
