#pragma once

// Recording one acquisition and its release, for every kind of lock.
//
// acquire() and release() hold the fast path: a known lock, taken at the first attempt, and not
// timed. It makes no system call and writes no line but the lock's and this thread's own.

#include <cerrno>

#include "profiler/recorder/details.hpp"
#include "profiler/recorder/records.hpp"
#include "profiler/recorder/sampling.hpp"
#include "profiler/recorder/waiters.hpp"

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
int release_slowly(void* lock, int (*unlock)(void*), bool wakes, const LockWord* holder,
                   Caller caller);

/// Whether the thread has a section open on `lock`.
bool holds(ThreadState& self, const void* lock);

namespace detail {

[[gnu::visibility("hidden")]] extern std::atomic<std::uint32_t> foreign_releases;

// The fast path ends in a jump to one of these when it meets something rare. They return 0.
int finish_acquiring(ThreadState& self, LockWord* admission, bool may_wait);
int finish_releasing(ThreadState& self);

/// The admission word that follows `before` if this thread is the holder.
inline std::uint64_t next_admission(const ThreadState& self, std::uint64_t before) {
  const std::uint64_t holder = self.serial << 12 | (current_cpu() & 0xfff);
  return holder << 32 | static_cast<std::uint32_t>(before + 1);
}

/// Pushes `section`, which is the next entry of `self.open`.
inline void open_section(ThreadState& self, Section& section, std::uint32_t flags) {
  Cell& cell = *section.cell;
  if (self.open_size++ != 0) flags |= Section::kNested;
  if (cell.depth++ == 0) [[likely]] {
    cell.usage->open_since_beat = section.beat;
  } else {
    flags |= Section::kCovered;
  }
  section.flags = flags;
  section.blocking_calls = rcl_blocking_calls;
}

inline void count_acquisition(const Section& section) {
  section.cell->usage->acquisitions += 1;
  section.counts->hot[section.slot].acquisitions += 1;
}

inline void count_nesting(recording::Nesting& nesting, bool may_wait) {
  nesting.count += 1;
  nesting.blocking_count += may_wait ? 1 : 0;
}

inline void pop_section(ThreadState& self) {
  do {
    --self.open_size;
  } while (self.open_size != 0 && self.open[self.open_size - 1].lock == nullptr);
}

inline void close_untimed_section(ThreadState& self, const Section& section) {
  if (--section.cell->depth == 0) section.cell->usage->open_since_beat = 0;
  pop_section(self);
}

}  // namespace detail

/// Any acquisition, in all its steps.
int acquire_slowly(const Target& target, const Taking& taking, const void* deadline, Caller caller);

/// Tries the fast path, and otherwise returns `slowly()`. `attempt()` says whether it took the
/// lock, which must not be one that the thread may take recursively.
template <class Attempt, class Slowly>
[[gnu::always_inline]] inline int acquire(const Target& target, bool may_wait, Caller caller,
                                          const Attempt& attempt, const Slowly& slowly) {
  ThreadState* self = ready_thread();
  if (self == nullptr || --self->until_glance <= 0 || self->open_size >= self->open_capacity ||
      self->foreign_releases_seen != detail::foreign_releases.load(std::memory_order_relaxed))
      [[unlikely]] {
    return slowly();
  }
  const std::uint32_t depth = self->open_size;
  Section& section = self->open[depth];
  if (!bind_known(*self, target, section) || section.cell->countdown <= 1) [[unlikely]] {
    return slowly();
  }
  Cell& cell = *section.cell;
  section.lock = target.lock;
  section.beat = current_beat();
  section.caller_sp = caller.sp;
  section.caller_pc = caller.return_address();
  if (!attempt()) [[unlikely]] {
    return slowly();
  }
  cell.countdown -= 1;
  detail::count_acquisition(section);
  detail::open_section(*self, section, target.reader ? 0 : std::uint32_t{Section::kLocal});

  LockWord* admission = target.reader ? nullptr : target.admission;
  const std::uint64_t before = target.reader ? 0 : admission->load(std::memory_order_relaxed);
  const std::uint64_t after = target.reader ? 0 : detail::next_admission(*self, before);
  if ((before ^ after) >> 32 != 0 || (depth != 0 && cell.last_outer != (&section - 1)->cell))
      [[unlikely]] {
    return detail::finish_acquiring(*self, admission, may_wait);
  }
  if (depth != 0) detail::count_nesting(*cell.last_nesting, may_wait);
  if (!target.reader) {
    admission->store(after, std::memory_order_relaxed);
    section.counts->hot[section.slot].last_admission = after;
  }
  return 0;
}

/// If the newest section is an untimed one on `lock`, ends it around `unlock()`, which cannot fail.
/// Otherwise returns `slowly()`. The lock is not touched after it is unlocked.
template <class Unlock, class Slowly>
[[gnu::always_inline]] inline int release(const void* lock, const Unlock& unlock,
                                          const Slowly& slowly) {
  ThreadState* self = ready_thread();
  if (self == nullptr || self->open_size == 0 || self->carries != 0) [[unlikely]] {
    return slowly();
  }
  const Section& section = self->open[self->open_size - 1];
  if (section.lock != lock || (section.flags & Section::kTimed) != 0) [[unlikely]] {
    return slowly();
  }
  unlock();
  if (section.beat != current_beat()) [[unlikely]] {
    return detail::finish_releasing(*self);
  }
  detail::close_untimed_section(*self, section);
  return 0;
}

/// For locks that are taken by calling glibc.
[[gnu::always_inline]] inline int acquire_by_calling(const Target& target, const Taking& taking,
                                                     Caller caller) {
  return acquire(
      target, taking.wait != nullptr, caller,
      [&] { return taking.attempt(const_cast<void*>(target.lock)) == 0; },
      [&] {
        glance_if_due(Target(target));
        return acquire_slowly(Target(target), taking, nullptr, caller);
      });
}

/// For locks that do not show whether they have waiters.
[[gnu::always_inline]] inline int release_by_calling(void* lock, int (*unlock)(void*),
                                                     Caller caller) {
  const bool wakes = may_have_waiters(lock);
  const auto slowly = [=] { return release_slowly(lock, unlock, wakes, nullptr, caller); };
  return wakes ? slowly()
               : release(
                     lock, [=] { unlock(lock); }, slowly);
}

}  // namespace rcl::recorder
