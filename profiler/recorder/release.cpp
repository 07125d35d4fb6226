// The slow path of releasing a lock. All bookkeeping comes after the unlock.

#include <algorithm>

#include "profiler/recorder/miss_counter.hpp"
#include "profiler/recorder/open_sections.hpp"
#include "profiler/recorder/parking.hpp"
#include "profiler/recorder/sampling.hpp"
#include "profiler/recorder/section.hpp"
#include "profiler/recorder/waiters.hpp"

namespace rcl::recorder {
namespace {

/// A failed attempt is seen only when it is sampled. No more than this is believed of it.
constexpr Ticks kAttemptMicroseconds = 1;

/// The clock at the steps of a release.
struct Exit {
  Ticks left;  // the program's code is done
  Ticks unlocking;
  Ticks unlocked;
};

Ticks net(Ticks start, Ticks end) { return elapsed(start + settings.read_cost, end); }

void account_timed(ThreadState& self, const Section& section, const Exit& exit, bool wakes,
                   bool unlocks, Caller caller) {
  Cell& cell = *section.cell;
  const Ticks hold = net(section.entered, exit.left);
  // This section counts as it was, with what timing it cost. Those it stands for had none of that.
  Ticks all_hold = hold;
  Ticks all_time = elapsed(section.began, section.called);
  if ((section.flags & Section::kWaited) != 0) {
    const Ticks attempt = std::min(net(section.called, section.wait_started),
                                   kAttemptMicroseconds * settings.microsecond);
    const Ticks of_light_waits =
        short_part(elapsed(section.inner_waits, hold), exit.unlocked) * section.stands_for;
    all_hold += of_light_waits;
    all_time += attempt * cell.period + elapsed(section.acquired, exit.unlocked) + of_light_waits;
    explain_wait(self, wait_of(section));
    if (unlocks && was_parked(section, caller, hold)) cell.usage->parked += section.wait;
  } else {
    const Ticks own_hold = elapsed(section.inner_waits, hold);  // see share_inner_wait()
    const Ticks typical = net(section.called, section.acquired) + own_hold +
                          (wakes ? 0 : net(exit.unlocking, exit.unlocked));
    all_hold += short_part(own_hold, exit.unlocked) * section.stands_for;
    all_time += elapsed(section.called, exit.unlocked) +
                short_part(typical, exit.unlocked) * section.stands_for;
  }
  add_time(self, section, all_hold, all_time);
  add_to_histogram(cell, recording::Measure::kHold, hold, section.stands_for + 1);
  cell.usage->longest_hold = std::max(cell.usage->longest_hold, hold);
  if (blocked(section)) {
    cell.usage->blocking_sections += section.stands_for + 1;
  } else if (settings.timing_misses && section.trace != nullptr &&
             (section.flags & (Section::kLocal | Section::kRemote)) != 0 &&
             (section.flags & Section::kProbed) == 0) {  // a probe's system call cools the caches
    add_hold_sample(self, section, hold);
  }
}

/// Ends what should_probe() began. It must come before the unlock, which has misses of its own.
void finish_probe(const Section& section) {
  recording::Usage& usage = *section.cell->usage;
  long long misses = 0;
  if ((section.flags & Section::kCounted) != 0 && read_miss_counter(misses) &&
      misses >= section.misses) {
    usage.counted_sections += 1;
    usage.counted_misses += static_cast<std::uint64_t>(misses - section.misses);
  }
  const long sleeps = voluntary_switches();
  if (sleeps < 0) return;
  usage.sleep_probes += 1;
  usage.sleeps += sleeps != section.sleeps ? 1 : 0;
}

Ticks waiting_behind(const Section& section, pthread_mutex_t* normal, Ticks now) {
  const Ticks in_table = may_have_waiters(section.lock) ? settle_waiters(section.lock, now) : 0;
  if (normal == nullptr) return in_table;
  const Ticks held = (current_beat() - section.beat) * recording::Heartbeat::kPeriodMicroseconds *
                     settings.microsecond;
  return in_table + settle_light_waiters(normal, now, held);
}

void account_overrun(ThreadState& self, const Section& section, Ticks ended) {
  if ((section.flags & Section::kReentry) != 0) return;
  const Overrun overrun = measure_overrun(self, *section.cell, section.beat, ended);
  add_time(self, section, overrun.estimate, overrun.estimate);
  recording::Usage& usage = *section.cell->usage;
  usage.longest_hold = std::max(usage.longest_hold, overrun.at_least);
}

}  // namespace

int release_slowly(void* lock, int (*unlock)(void*), bool wakes, pthread_mutex_t* normal,
                   Caller caller) {
  if (ready_thread() == nullptr) return unlock != nullptr ? unlock(lock) : 0;
  ThreadState& self = *this_thread;
  Exit exit{};
  Section* section = find_section(self, lock);
  // Only a timed section needs the clock read just so.
  const bool timed = section != nullptr && (section->flags & Section::kTimed) != 0;
  exit.left = exit.unlocking = timed ? fenced_ticks() : ticks();
  if (section == nullptr) {
    // The announcement comes first: once the lock is free, its holder may take it again.
    const std::uint32_t serial = normal != nullptr ? Admission(spare_word(normal)).serial() : 0;
    if (serial != 0 && serial != self.serial) announce_foreign_release(lock, serial);
    return unlock != nullptr ? unlock(lock) : 0;
  }
  if ((section->flags & Section::kProbed) != 0) {
    finish_probe(*section);
    exit.unlocking = fenced_ticks();
  }
  const bool releases = (section->flags & Section::kReentry) == 0;
  const Ticks caused = wakes && releases ? waiting_behind(*section, normal, exit.left) : 0;
  const int result = unlock != nullptr ? unlock(lock) : 0;
  exit.unlocked = timed ? fenced_ticks() : ticks();

  const Inside inside;
  detail::count_admission(*section);
  if (timed) {
    account_timed(self, *section, exit, wakes, unlock != nullptr, caller);
  } else {
    if ((section->flags & Section::kWaited) != 0) explain_wait(self, wait_of(*section));
    if (section->beat != current_beat()) account_overrun(self, *section, exit.left);
    if (wakes && releases) add_time(self, *section, 0, elapsed(exit.left, exit.unlocked));
  }
  if (caused != 0) blame_holder(self, *section, caller, caused, exit.left);
  if ((section->flags & (Section::kWaited | Section::kNested)) ==
      (Section::kWaited | Section::kNested)) {
    // Waiting for an inner lock is contention, and no sign that the outer sections sleep.
    for (Section& outer : std::span(self.open, std::min(self.open_size, 16U))) {
      outer.flags &= ~Section::kProbed;
    }
  }
  // The program sees this bookkeeping as part of its unlock.
  const Ticks now = timed || caused > settings.microsecond ? ticks() : exit.unlocked;
  if (releases) add_time(self, *section, 0, elapsed(exit.unlocked, now));
  close_section(self, *section, now);
  return result;
}

int detail::finish_releasing(const void* lock, Caller caller) {
  return release_slowly(const_cast<void*>(lock), nullptr, false, nullptr, caller);
}

int detail::finish_closing(ThreadState& self) {
  Section& section = self.open[self.open_size - 1];
  count_admission(section);
  if (--section.cell->depth == 0) section.usage->open_since_beat = 0;
  pop_section(self);
  return 0;
}

}  // namespace rcl::recorder
