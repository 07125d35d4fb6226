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

/// For a plain mutex that the fast path has just found taken. Where waits follow each other
/// closely, whatever we do around them changes how the threads meet. So this one goes straight on
/// as glibc would. It is timed and counted, but its section is left to others to stand for. False
/// if it is not that case, and nothing has been done.
bool wait_lightly(pthread_mutex_t* mutex, Caller caller);

/// A section starts again as a condition wait returns. That is no acquisition.
void resume_section(ThreadState& self, const Target& target, Caller caller);

/// Ends the thread's section on `lock` around a call of `unlock`, which may be null. Returns its
/// result. `normal` is the lock if it is a mutex of that type, whose spare fields can be used.
int release_slowly(void* lock, int (*unlock)(void*), bool wakes, pthread_mutex_t* normal,
                   Caller caller);

namespace detail {

[[gnu::visibility("hidden")]] extern std::atomic<std::uint32_t> foreign_releases;

/// Counts what a section's admission changed, if that has been put off.
void count_admission(Section& section);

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

namespace detail {

/// Makes `section`, which is bound and next on the stack, an open and counted one. This comes
/// before the attempt: an instruction after it would lengthen the section, and make threads meet
/// more often.
[[gnu::always_inline]] inline void open_hopefully(ThreadState& self, Section& section,
                                                  std::uint32_t depth, std::uint32_t flags,
                                                  bool may_wait, Caller caller) {
  Cell& cell = *section.cell;
  recording::Usage& usage = *section.usage;
  auto& counts = *section.hot;
  const std::uint64_t beat = current_beat();
  section.blocking_calls = rcl_blocking_calls;
  section.caller_pc = caller.return_address();
  section.caller_sp = caller.sp;
  section.beat = beat;
  cell.countdown -= 1;
  usage.acquisitions += 1;
  counts.acquisitions += 1;
  self.open_size = depth + 1;
  if (depth == 0) [[likely]] {
    cell.depth = 1;
    usage.open_since_beat = beat;
  } else {
    flags |= Section::kNested | enter_cell(cell, beat);
    count_nesting(*cell.last_nesting, may_wait);
  }
  section.flags = flags;
}

/// Undoes that, after a failed attempt.
void take_back(ThreadState& self, bool may_wait);

/// The only bookkeeping inside the section. What it shows is counted as the section closes.
[[gnu::always_inline]] inline void mark_holder(Section& section, LockWord& admission,
                                               Admission own) {
  section.last_admission = admission.load(std::memory_order_relaxed);
  admission.store(own.after(Admission(section.last_admission)).bits(), std::memory_order_relaxed);
}

/// Ends of the fast path of release(), where that meets something rare. They return 0.
int finish_releasing(const void* lock, Caller caller);
int finish_closing(ThreadState& self);

}  // namespace detail

/// Tries the fast path, and otherwise returns `slowly()`, or `after_attempt()` if it got as far as
/// a failed attempt. `attempt(self)` says whether it took the lock, which must not be one that the
/// thread may take recursively.
template <class Attempt, class Slowly, class AfterAttempt>
[[gnu::always_inline]] inline int acquire(const Target& target, bool may_wait, Caller caller,
                                          const Attempt& attempt, const Slowly& slowly,
                                          const AfterAttempt& after_attempt) {
  ThreadState* self = ready_thread();
  if (self == nullptr || --self->until_glance <= 0 || self->open_size >= self->fast_depth ||
      self->foreign_releases_seen != detail::foreign_releases.load(std::memory_order_relaxed))
      [[unlikely]] {
    return slowly();
  }
  const std::uint32_t depth = self->open_size;
  Section& section = self->open[depth];
  const Binding known = find_binding(*self, target);
  if (known.cell == nullptr || known.cell->countdown <= 2 ||
      (depth != 0 && known.cell->last_outer != (&section - 1)->cell &&
       !find_nesting(*known.cell, *(&section - 1)->cell))) [[unlikely]] {
    return slowly();
  }
  section.bind(target.lock, known);
  const Admission own = Admission::by(self->serial, current_cpu());
  section.own_admission = own.bits();
  detail::open_hopefully(*self, section, depth,
                         target.reader ? 0 : std::uint32_t{Section::kUncounted}, may_wait, caller);
  if (!attempt(*self)) [[unlikely]] {
    detail::take_back(*self, may_wait);
    return after_attempt();
  }
  if (!target.reader) detail::mark_holder(section, *target.admission, own);
  return 0;
}

template <class Attempt, class Slowly>
[[gnu::always_inline]] inline int acquire(const Target& target, bool may_wait, Caller caller,
                                          const Attempt& attempt, const Slowly& slowly) {
  return acquire(target, may_wait, caller, attempt, slowly, slowly);
}

/// The first section of the stack, if the thread holds nothing, last took a lock at this address,
/// and may go on without timing it. If the tag is still the same, that closed section says where
/// the figures are.
[[gnu::always_inline]] inline Section* section_to_repeat(ThreadState& self, const void* lock) {
  Section& section = self.open[0];
  const bool repeats = section.lock == lock && self.open_size == 0 && self.until_glance > 1 &&
                       self.fast_depth != 0 && section.cell->countdown > 2;
  return repeats ? &section : nullptr;
}

/// If the newest section is an untimed one on `lock`, calls `unlock()`, which cannot fail, and then
/// ends it. Otherwise returns `slowly()`.
template <class Frame, class Unlock, class Slowly>
[[gnu::always_inline]] inline int release(const void* lock, const Frame& frame,
                                          const Unlock& unlock, const Slowly& slowly) {
  ThreadState* self = ready_thread();
  if (self == nullptr || self->open_size == 0) [[unlikely]] {
    return slowly();
  }
  const std::uint32_t size = self->open_size;
  const Section& section = self->open[size - 1];
  const std::uint32_t flags = section.flags;
  if (section.lock != lock || (flags & (Section::kTimed | Section::kWaited)) != 0) [[unlikely]] {
    return slowly();
  }
  unlock();
  if (self->carries != 0 || section.beat != current_beat()) [[unlikely]] {
    return detail::finish_releasing(lock, caller_of(frame));
  }
  // The loads come before the stores: some CPUs let none pass a store whose address is unknown.
  Cell& cell = *section.cell;
  recording::Usage& usage = *section.usage;
  if ((flags & Section::kUncounted) != 0) {
    const Admission after = Admission(section.last_admission).repeated();
    if (!after.has_holder_of(Admission(section.own_admission))) [[unlikely]] {
      return detail::finish_closing(*self);
    }
    section.hot->last_admission = after.bits();
  }
  if (size == 1) [[likely]] {
    self->open_size = cell.depth = 0;
    usage.open_since_beat = 0;
  } else {
    if (--cell.depth == 0) usage.open_since_beat = 0;
    detail::pop_section(*self);
  }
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
                     lock, caller, [=] { unlock(lock); }, slowly);
}

}  // namespace rcl::recorder
