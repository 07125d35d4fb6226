// The slow path of taking a lock.

#include <algorithm>
#include <optional>
#include <utility>

#include "in_target/glibc/plain_mutex.hpp"
#include "in_target/glibc/slow_paths.hpp"
#include "profiler/recorder/miss_counter.hpp"
#include "profiler/recorder/open_sections.hpp"
#include "profiler/recorder/retries.hpp"
#include "profiler/recorder/sampling.hpp"
#include "profiler/recorder/section.hpp"
#include "profiler/recorder/waiters.hpp"

namespace rcl::recorder {
namespace {

void describe(Caller caller, Section& section) {
  section.caller_sp = caller.sp;
  section.caller_pc = caller.return_address();
  section.beat = current_beat();
}

/// Walking the stack is the dearest part of a sample, so it gets rarer once there are plenty.
bool compares_holds(ThreadState& self, const Target& target, Cell& cell) {
  constexpr std::uint32_t kPlenty = 256;
  if (!settings.timing_misses || target.reader || cell.usage->cpu_changes == 0) return false;
  if (cell.walks < kPlenty) ++cell.walks;
  return cell.walks < kPlenty || cell.always_timed || next_random(self.random) % 8 == 0;
}

/// Readers can cost time without ever waiting, and a finding must still say where they are.
void note_reader(ThreadState& self, Cell& cell, Caller caller) {
  constexpr std::uint32_t kSamplesPerWalk = 16;
  if (next_random(self.random) % kSamplesPerWalk != 0) return;
  add_to_stack(cell, recording::Role::kReader, trace_of(caller), 0,
               std::uint64_t{cell.period} * kSamplesPerWalk);
}

/// While the lock's line is on its way, the CPU guesses the fast path and runs ahead into the
/// section, which hides a miss from a sample. So just before a sample, that path is barred at its
/// first step.
void bar_fast_path_before_sample(ThreadState& self, const Cell& cell, bool sampled) {
  constexpr std::uint32_t kWaryAttempts = 8;
  self.wary -= sampled ? self.wary : std::min(self.wary, 1U);
  if (cell.countdown == 1 && cell.usage->cpu_changes != 0) self.wary = kWaryAttempts;
  self.fast_depth = self.wary != 0 ? 0 : self.open_capacity;
}

void show_waiting(ThreadState& self, const Section& section, Caller caller, bool timed) {
  announce_wait(self, *section.cell, section.lock, section.trace, caller, timed);
  section.usage->waiting_since = section.wait_started;
  self.record->waiting = recording::Waiting::kKnown;
  self.record->waits += 1;
}

void end_wait(ThreadState& self, Section& section, Ticks now) {
  recording::Usage& usage = *section.cell->usage;
  section.wait = elapsed(section.wait_started, now);
  usage.waiting_since = 0;
  usage.wait += section.wait;
  usage.longest_wait = std::max(usage.longest_wait, section.wait);
  section.cold().wait += section.wait;
  if (section.cell->depth == 0) usage.in_sections += section.wait;
  if (self.open_size == 0) self.record->in_sections += section.wait;
  if (self.open_size != 0) share_inner_wait(self, section);
  self.record->waiting = recording::Waiting::kNo;
  self.record->last_seen = now;
  if (section.among_waiters) leave_waiters(section.lock);
}

void admit(const ThreadState& self, LockWord& admission, Section& section) {
  const Admission own = Admission::by(self.serial, current_cpu());
  section.own_admission = own.bits();
  section.flags |= Section::kUncounted;
  detail::mark_holder(section, admission, own);
}

/// Counts the newest open section as nested in the one before it, if there is one.
void note_nesting(ThreadState& self, bool may_wait) {
  if (self.open_size < 2) return;
  Cell& inner = *self.open[self.open_size - 1].cell;
  const Cell& outer = *self.open[self.open_size - 2].cell;
  if (inner.last_outer == &outer || find_nesting(inner, outer)) {
    detail::count_nesting(*inner.last_nesting, may_wait);
  }
}

/// Whether a thread that holds the target has just locked it recursively.
bool is_reentry(const Target& target) {
  return target.kind == recording::Kind::kMutex &&
         recursion_depth(static_cast<const pthread_mutex_t*>(target.lock)) > 1;
}

/// Pushes the section, and starts whatever measures it. The clock is read last. `may_wait` is
/// absent if this is no acquisition.
void enter(ThreadState& self, const Target& target, const Section& attempt,
           std::optional<bool> may_wait) {
  if (!make_room_for_section(self)) return count_loss(recording::Loss::kDetails);
  Section& section = self.open[self.open_size];
  section = attempt;
  if (self.open_size++ != 0) section.flags |= Section::kNested;
  section.flags |= detail::enter_cell(*section.cell, section.beat);
  section.blocking_calls = rcl_blocking_calls;
  if ((section.flags & Section::kReentry) != 0) return;
  if (!target.reader) admit(self, *target.admission, section);
  if (may_wait) note_nesting(self, *may_wait);
  if ((section.flags & Section::kTimed) == 0) return;
  if (sandbox::allows<sandbox::kSleepProbes>() &&
      should_probe(self, *section.cell, section.acquired)) {
    section.flags |= Section::kProbed;
    section.sleeps = voluntary_switches();
    if (read_miss_counter(section.misses)) section.flags |= Section::kCounted;
  }
  section.entered = fenced_ticks();
}

}  // namespace

bool begin_attempt(ThreadState& self, const Target& target, Caller caller, Section& section) {
  drop_foreign_releases(self);
  section = {};
  if (!bind_known(self, target, section) && !bind(self, target, caller, section)) return false;
  describe(caller, section);
  if (self.failed_try.lock != nullptr) count_if_retry(self, section, caller);
  const bool sampled = --section.cell->countdown == 0;
  if (sampled) take_sample(self, *section.cell, section.began = ticks());
  bar_fast_path_before_sample(self, *section.cell, sampled);
  if (sampled) {
    section.flags = Section::kTimed;
    if (compares_holds(self, target, *section.cell)) section.trace = trace_of(caller);
    if (target.reader) note_reader(self, *section.cell, caller);
    section.called = fenced_ticks();
  }
  return true;
}

void begin_wait(ThreadState& self, const Target& target, Caller caller, Section& section,
                bool timed) {
  section.wait_started = ticks();
  if ((section.flags & Section::kTimed) == 0) {
    section.cell->countdown += 1;  // only untimed sections use it up
    section.began = section.called = section.wait_started;
  }
  section.flags |= Section::kTimed | Section::kWaited;
  section.cell->last_full_wait = section.wait_started;
  section.among_waiters = join_waiters(target.lock, section.wait_started);
  if (section.instance() == kUnfollowed) bind(self, target, caller, section, true);
  if (section.trace == nullptr) section.trace = trace_of(caller);
  show_waiting(self, section, caller, timed);
}

void succeed(ThreadState& self, const Target& target, Section& section, bool may_wait) {
  if ((section.flags & Section::kTimed) != 0) section.acquired = fenced_ticks();
  if ((section.flags & Section::kWaited) != 0) {
    end_wait(self, section, section.acquired);
    section.cell->usage->contended += 1;
    section.cold().contended += 1;
    section.beat = current_beat();
    section.stands_for = std::exchange(section.cell->light_waits, 0);
  } else if ((section.flags & Section::kTimed) != 0) {
    section.stands_for = std::exchange(section.cell->owed, 0);
  }
  self.failed_try.since = 0;
  if (is_reentry(target)) section.flags = Section::kReentry;
  section.cell->usage->acquisitions += 1;
  section.hot->acquisitions += 1;
  enter(self, target, section, may_wait);
}

void fail(ThreadState& self, Section& section, bool counted) {
  if ((section.flags & Section::kWaited) != 0) {
    end_wait(self, section, ticks());
    if (counted) explain_wait(self, wait_of(section));
  } else if ((section.flags & Section::kTimed) == 0) {
    section.cell->countdown += 1;
  }
  if (counted) section.cell->usage->failed += 1;
  if (counted && (section.flags & Section::kWaited) == 0)
    return note_failed_try(self, section.lock);
  self.failed_try.since = 0;
}

bool wait_lightly(pthread_mutex_t* mutex, Caller caller) {
  constexpr Ticks kMicrosecondsPerFullWait = 250;
  ThreadState& self = *this_thread;
  Section& section = self.open[self.open_size];
  Cell& cell = *section.cell;
  const Ticks started = ticks();
  if (elapsed(cell.last_full_wait, started) > kMicrosecondsPerFullWait * settings.microsecond ||
      section.instance() == kUnfollowed || !join_light_waiters(mutex, started)) {
    return false;
  }
  // A signal handler that locks something meanwhile takes over the stack's next entry.
  const Binding binding{&cell, section.counts, Tag(section.tag)};
  const bool taken = glibc::mark_or_take(futex_word(mutex));
  const Trace* trace = trace_of(caller);
  if (!taken) {
    section.wait_started = started;
    section.trace = trace;
    show_waiting(self, section, caller, false);
    glibc::sleep_until_taken(futex_word(mutex));
  }
  leave_light_waiters(mutex);
  plain_mutex::become_owner(mutex, self.tid);
  if (&self != ready_thread()) return true;  // a signal handler forked

  Section& entered = self.open[self.open_size];
  entered.bind(mutex, binding);
  describe(caller, entered);
  entered.flags = Section::kWaited;
  entered.trace = trace;
  entered.wait_started = started;
  entered.among_waiters = false;
  end_wait(self, entered, ticks());
  cell.light_waits += 1;
  entered.usage->contended += 1;
  entered.usage->acquisitions += 1;
  entered.cold().contended += 1;
  entered.hot->acquisitions += 1;
  entered.blocking_calls = rcl_blocking_calls;
  if (self.open_size++ != 0) entered.flags |= Section::kNested;
  entered.flags |= detail::enter_cell(cell, entered.beat);
  admit(self, spare_word(mutex), entered);
  note_nesting(self, true);
  return true;
}

void resume_section(ThreadState& self, const Target& target, Caller caller) {
  Section section{};
  if (!bind_known(self, target, section) && !bind(self, target, caller, section)) return;
  describe(caller, section);
  section.cell->usage->condition_waits += 1;
  section.flags = Section::kTimed;
  section.began = section.called = section.acquired = ticks();
  enter(self, target, section, std::nullopt);
}

int acquire_slowly(const Target& target, const Taking& taking, const void* deadline,
                   Caller caller) {
  void* lock = const_cast<void*>(target.lock);
  const bool may_wait = taking.wait != nullptr;
  ThreadState* self = current_thread();
  Section section;
  if (self == nullptr || !begin_attempt(*self, target, caller, section)) {
    return may_wait ? taking.wait(lock, deadline) : taking.attempt(lock);
  }
  int result = taking.attempt(lock);
  // Whatever stopped the attempt, the program gets the answer of the call that it made.
  if (result != 0 && result != EOWNERDEAD && may_wait) {
    begin_wait(*self, target, caller, section, deadline != nullptr);
    result = taking.wait(lock, deadline);
    if (self != ready_thread()) return result;  // a signal handler forked
  }
  if (result == 0 || result == EOWNERDEAD) {
    succeed(*self, target, section, may_wait);
  } else {
    fail(*self, section, result == EBUSY || result == ETIMEDOUT);
  }
  return result;
}

void detail::count_admission(Section& section) {
  if ((section.flags & Section::kUncounted) == 0) return;
  section.flags &= ~Section::kUncounted;
  const Admission before(section.last_admission);
  const Admission after = Admission(section.own_admission).after(before);
  const Admission own_last(std::exchange(section.hot->last_admission, after.bits()));
  if (before.bits() == 0) return;
  recording::Usage& usage = *section.cell->usage;
  // The hardware threads of one core share its caches, so a move between them costs no miss.
  const auto core_of = [](Admission one) {
    return settings.header->layout.core_of(static_cast<int>(one.cpu()));
  };
  const bool moved = before.cpu() != after.cpu() && core_of(before) != core_of(after);
  section.flags |= moved ? Section::kRemote : Section::kLocal;
  usage.cpu_changes += moved ? 1 : 0;
  if (before.serial() == after.serial()) return;
  usage.thread_changes += 1;

  if (section.instance() == kUnfollowed) return;
  const bool returning = own_last.serial() == after.serial();
  const std::uint32_t distance = after.count() - (returning ? own_last.count() : 0);
  usage.working_set_sum += std::min(distance, recording::kWorkingSetWindow);
  usage.reacquisitions += 1;
  if (returning) add_to_histogram(*section.cell, recording::Measure::kReacquire, distance, 1);
}

void detail::take_back(ThreadState& self, bool may_wait) {
  const Section& section = self.open[--self.open_size];
  Cell& cell = *section.cell;
  cell.countdown += 1;
  section.usage->acquisitions -= 1;
  section.hot->acquisitions -= 1;
  if (--cell.depth == 0) section.usage->open_since_beat = 0;
  if ((section.flags & Section::kNested) == 0) return;
  cell.last_nesting->count -= 1;
  cell.last_nesting->blocking_count -= may_wait ? 1 : 0;
}

}  // namespace rcl::recorder
