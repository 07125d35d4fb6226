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
/// `timed` if the wait has a time limit.
void begin_wait(ThreadState& self, const Target& target, Caller caller, Section& section,
                bool timed = false);
void succeed(ThreadState& self, const Target& target, Section& section, bool may_wait);
/// `counted` is false for misuse, such as relocking an error-checking mutex.
void fail(ThreadState& self, Section& section, bool counted);

/// A section starts again as a condition wait returns. That is no acquisition.
void resume_section(ThreadState& self, const Target& target, Caller caller);

/// Ends the thread's section on `lock` around a call of `unlock`, which may be null. Returns its
/// result. `holder` is the lock's admission word, if it has one that is safe to read.
int release_slowly(void* lock, int (*unlock)(void*), bool wakes, const LockWord* holder,
                   Caller caller);

namespace detail {

[[gnu::visibility("hidden")]] extern std::atomic<std::uint32_t> foreign_releases;

/// The fast path ends in a jump to this when it meets something rare. It returns 0.
int finish_acquiring(ThreadState& self, LockWord* admission, bool may_wait);

/// Counts one more open section. Returns the flag that it gets for that, if any.
inline std::uint32_t enter_cell(Cell& cell, std::uint64_t beat) {
  if (cell.depth++ != 0) return Section::kCovered;
  cell.usage->open_since_beat = beat;
  return 0;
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

}  // namespace detail

/// Any acquisition, in all its steps.
int acquire_slowly(const Target& target, const Taking& taking, const void* deadline, Caller caller);

/// Tries the fast path, and otherwise returns `slowly()`. `attempt(self)` says whether it took the
/// lock, which must not be one that the thread may take recursively.
template <class Attempt, class Slowly>
[[gnu::always_inline]] inline int acquire(const Target& target, bool may_wait, Caller caller,
                                          const Attempt& attempt, const Slowly& slowly) {
  ThreadState* self = ready_thread();
  if (self == nullptr || --self->until_glance <= 0 || self->open_size >= self->fast_depth ||
      self->foreign_releases_seen != detail::foreign_releases.load(std::memory_order_relaxed))
      [[unlikely]] {
    return slowly();
  }
  prefetch_to_write(target.lock);
  if (!target.reader) prefetch_to_write(target.admission);  // which may be on the next line
  // Kept in registers: after the attempt, a load waits for its atomic operation to finish.
  const std::uint32_t depth = self->open_size;
  const Binding known = find_binding(*self, target);
  if (known.cell == nullptr || known.cell->countdown <= 2) [[unlikely]] {
    return slowly();
  }
  Cell& cell = *known.cell;
  recording::Usage& usage = *cell.usage;
  auto& counts = known.counts->hot[known.instance % recording::InstanceCounts::kSize];
  __builtin_prefetch(&counts);
  const std::uint64_t beat = current_beat();
  Section& section = self->open[depth];
  section.lock = target.lock;
  section.cell = &cell;
  section.counts = known.counts;
  section.instance = known.instance;
  section.flags = target.reader ? 0 : std::uint32_t{Section::kLocal};
  section.blocking_calls = rcl_blocking_calls;
  section.beat = beat;
  section.caller_sp = caller.sp;
  section.caller_pc = caller.return_address();
  if (!attempt(*self)) [[unlikely]] {
    return slowly();
  }
  cell.countdown -= 1;
  usage.acquisitions += 1;
  counts.acquisitions += 1;
  self->open_size = depth + 1;
  LockWord* admission = target.reader ? nullptr : target.admission;
  if (depth == 0) [[likely]] {
    cell.depth = 1;
    usage.open_since_beat = beat;
  } else {
    section.flags |= Section::kNested | detail::enter_cell(cell, beat);
    if (cell.last_outer != (&section - 1)->cell) [[unlikely]] {
      return detail::finish_acquiring(*self, admission, may_wait);
    }
  }
  if (!target.reader) {
    const Admission after = Admission(admission->load(std::memory_order_relaxed)).repeated();
    if (!after.is_by(self->serial, *self->cpu)) [[unlikely]] {
      return detail::finish_acquiring(*self, admission, may_wait);
    }
    admission->store(after.bits(), std::memory_order_relaxed);
    counts.last_admission = after.bits();
  }
  if (depth != 0) detail::count_nesting(*cell.last_nesting, may_wait);
  return 0;
}

/// If the newest section is a short, untimed one on `lock`, ends it and calls `unlock()`, which
/// cannot fail. Otherwise returns `slowly()`.
template <class Unlock, class Slowly>
[[gnu::always_inline]] inline int release(const void* lock, const Unlock& unlock,
                                          const Slowly& slowly) {
  ThreadState* self = ready_thread();
  if (self == nullptr || self->open_size == 0 || self->carries != 0) [[unlikely]] {
    return slowly();
  }
  const Section& section = self->open[self->open_size - 1];
  if (section.lock != lock || (section.flags & Section::kTimed) != 0 ||
      section.beat != current_beat()) [[unlikely]] {
    return slowly();
  }
  if (--section.cell->depth == 0) section.cell->usage->open_since_beat = 0;
  detail::pop_section(*self);
  unlock();
  return 0;
}

/// For locks that are taken by calling glibc.
[[gnu::always_inline]] inline int acquire_by_calling(const Target& target, const Taking& taking,
                                                     Caller caller) {
  return acquire(
      target, taking.wait != nullptr, caller,
      [&](ThreadState& /*self*/) { return taking.attempt(const_cast<void*>(target.lock)) == 0; },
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
