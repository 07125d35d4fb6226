#include "profiler/recorder/sampling.hpp"

#include <algorithm>

namespace rcl::recorder {
namespace {

using recording::Heartbeat;

constexpr Ticks kShortMicroseconds = 30;
/// The aim for a thread's time between samples, at first. One sample costs under a hundredth of it.
constexpr Ticks kSampleMicroseconds = 40;
/// A beat keeps a thread from its CPU for less than this, even in a virtual machine.
constexpr Ticks kPreemptionMicroseconds = 150;
constexpr std::uint32_t kMaxSlowing = 16;
constexpr std::uint32_t kMaxPeriod = 2048;
constexpr std::uint32_t kSamplesPerEpoch = 256;
constexpr Ticks kProbeMicroseconds = 1000;
constexpr std::uint64_t kEagerProbes = 4;

Ticks microseconds(Ticks count) { return count * settings.microsecond; }

Ticks time_of_beat(std::uint64_t number) {
  return settings.header->heartbeat.beat(number).time.load(std::memory_order_relaxed);
}

/// The more samples a thread has, the less one more is worth, and the further apart they are.
Ticks spaced(const ThreadState& self, Ticks first_microseconds) {
  return microseconds(first_microseconds) * std::min(1 + self.epochs, kMaxSlowing);
}

/// A thread that is busy with many sites samples each of them less often.
void adjust_thrift(ThreadState& self, Ticks now) {
  if (++self.samples_in_epoch < kSamplesPerEpoch) return;
  const Ticks spacing = elapsed(self.epoch_started, now) / kSamplesPerEpoch;
  if (spacing < spaced(self, kSampleMicroseconds) * 2 / 3) {
    self.thrift = std::min(self.thrift * 2, 1024U);
  } else if (spacing > spaced(self, kSampleMicroseconds) * 2) {
    self.thrift = std::max(self.thrift / 2, 1U);
  }
  self.epochs += 1;
  self.samples_in_epoch = 0;
  self.epoch_started = now;
}

void time_next_sections(Cell& cell) {
  cell.owed += cell.drawn - cell.countdown;
  cell.countdown = cell.drawn = cell.period = 1;
}

}  // namespace

void take_sample(ThreadState& self, Cell& cell, Ticks now) {
  cell.owed += cell.drawn - 1;
  self.record->last_seen = now;
  if (!cell.always_timed) {
    adjust_thrift(self, now);
    const Ticks aim = spaced(self, kSampleMicroseconds) * self.thrift;
    const Ticks wanted = aim * cell.drawn / (elapsed(cell.last_sample, now) + 1);
    cell.period = static_cast<std::uint32_t>(
        std::clamp<Ticks>(wanted, 1, std::min(2 * cell.period, kMaxPeriod)));
    // At random, so as not to fall into step with a pattern of the program's.
    cell.drawn = 1 + next_random(self.random) % (2 * cell.period - 1);
    cell.last_sample = now;
  }
  cell.countdown = cell.drawn;
}

Ticks short_part(Ticks duration, Ticks now) {
  if (duration <= microseconds(kShortMicroseconds)) return duration;
  // If rclprof was killed there is no heartbeat, and samples must stand for everything.
  const Ticks silence = elapsed(settings.header->heartbeat.latest, now);
  return silence > microseconds(100'000) ? duration : microseconds(kShortMicroseconds);
}

Overrun measure_overrun(ThreadState& self, Cell& cell, std::uint64_t beat, Ticks ended) {
  Heartbeat& heartbeat = settings.header->heartbeat;
  const Ticks period = microseconds(Heartbeat::kPeriodMicroseconds);
  const Ticks cut = ended - microseconds(kShortMicroseconds);
  // Each beat between the start and the cut stands for the interval before it.
  std::uint64_t last = current_beat();
  const auto is_late = [&](Ticks time) {  // or not written yet
    return time > cut || elapsed(time, cut) > period * Heartbeat::kKept / 2;
  };
  for (int steps = 0; last > beat && is_late(time_of_beat(last)) && steps < 64; ++steps) --last;
  if (last <= beat || is_late(time_of_beat(last))) return {};

  if (constexpr std::uint64_t kSpan = Heartbeat::kKept / 2; last - beat > kSpan) {
    time_next_sections(cell);
    const Ticks mean_period = elapsed(time_of_beat(last - kSpan), time_of_beat(last)) / kSpan;
    return {mean_period * (last - beat), mean_period * (last - beat - 1)};
  }
  const Ticks first = time_of_beat(beat + 1);
  const Ticks rest = elapsed(first, ended);
  // If the beat took this thread's CPU while it was running short sections, then the beat is why
  // this one is long, and is no random glimpse of it. The sign is that the thread read the clock
  // not long before, with more leeway if the section ended as soon as the CPU was back.
  const bool brief = rest < microseconds(kPreemptionMicroseconds);
  const bool preempted =
      heartbeat.beat(beat + 1).cpu == current_cpu() &&
      elapsed(self.record->last_seen, first) < (brief ? 8 : 2) * spaced(self, kSampleMicroseconds);
  if (!preempted || !brief) time_next_sections(cell);
  if (preempted) return {rest, rest};
  if (heartbeat.last_overrun.exchange(beat, std::memory_order_relaxed) != beat) {
    heartbeat.overruns.fetch_add(1, std::memory_order_relaxed);
  }
  const Ticks interval =
      std::min(elapsed(time_of_beat(beat), first), 2 * period * heartbeat.beat(beat + 1).stride);
  return {interval + elapsed(first, time_of_beat(last)), rest};
}

void glance_if_due(const Target& target) {
  if (ready_thread() == nullptr || this_thread->until_glance > 0) return;
  ThreadState& self = *this_thread;
  const Ticks before = fenced_ticks();
  static_cast<void>(*static_cast<const volatile char*>(target.lock));
  static_cast<void>(target.tag->load(std::memory_order_relaxed));
  const Ticks cost = elapsed(before + settings.read_cost, fenced_ticks());

  const Cell* cell = find_binding(self, target).cell;
  // Less is the clock's coarseness, and more is an interrupt.
  if (cell != nullptr && cost > settings.microsecond / 50 && cost < microseconds(2)) {
    if (cell->depth == 0) cell->usage->in_sections += cost * self.glance_weight;
    if (self.open_size == 0) self.record->in_sections += cost * self.glance_weight;
  }
  const std::uint32_t period = cell != nullptr ? cell->period : 1;
  self.glance_weight = 1 + next_random(self.random) % (4 * period + 16);
  self.until_glance = static_cast<std::int32_t>(self.glance_weight);
}

bool should_probe(ThreadState& self, Cell& cell, Ticks now) {
  const Ticks spacing =
      cell.always_timed ? microseconds(kProbeMicroseconds) / 20 : spaced(self, kProbeMicroseconds);
  // Twice the spacing for each cell, so that a busy one leaves turns to the others.
  const bool due =
      elapsed(self.last_probe, now) > spacing && elapsed(cell.last_probe, now) > 2 * spacing;
  const bool eager = cell.usage->sleep_probes < kEagerProbes && self.thrift == 1;
  if (!due && !eager) return false;
  self.last_probe = cell.last_probe = now;
  return true;
}

}  // namespace rcl::recorder
