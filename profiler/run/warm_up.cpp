#include "profiler/run/warm_up.hpp"

#include <sys/mman.h>

#include <cstring>
#include <map>
#include <set>

#include "profiler/run/time_base.hpp"
#include "profiler/run/warm_up_cuts.hpp"
#include "support/error.hpp"

namespace rclprof {
namespace warm_up {
namespace {

namespace recording = rcl::recording;
using rcl::elapsed;
using rcl::Reference;
using rcl::Ticks;

static_assert(sizeof(recording::Usage) == 240 && sizeof(recording::Thread) == 104,
              "a new figure must be subtracted, cut or cleared here as well");

/// The fields have another writer, which may undo a store made here. No more than one event is lost
/// that way, and cut_at() recognises a maximum or a long wait that has come back.
void clear_extremes(const ArenaSnapshot& copy, char* live, Ticks instant) {
  const auto live_one = [&]<class Field>(const Field& field) -> Field& {
    const auto* base = &copy.header<char>();
    return *reinterpret_cast<Field*>(live + (reinterpret_cast<const char*>(&field) - base));
  };
  const auto clear_if_unchanged = [&](const Ticks& field) {
    Ticks seen = field;
    if (seen != 0) std::atomic_ref(live_one(field)).compare_exchange_strong(seen, 0);
  };
  copy.for_each<recording::Usage>([&](Reference, const recording::Usage& usage) {
    clear_if_unchanged(usage.longest_wait);
    clear_if_unchanged(usage.longest_hold);
  });
  copy.for_each<recording::LongWaits>([&](Reference, const recording::LongWaits& record) {
    for (const auto& wait : waits_in(record)) {
      // The heap may have moved its entries since the copy was made.
      auto& entry = live_one(wait);
      if (wait.length != 0 && std::atomic_ref(entry.ended) < instant)
        std::atomic_ref(entry.length).store(0);
    }
  });
  copy.for_each<recording::HoldSamples>([&](Reference, const recording::HoldSamples& samples) {
    std::atomic_ref(live_one(samples.local.seen)).store(0);
    std::atomic_ref(live_one(samples.remote.seen)).store(0);
  });
  copy.for_each<recording::Process>([&](Reference, const recording::Process& process) {
    live_one(process.peak_threads) = live_one(process.threads).load();
  });
}

/// Calls `visit(later, earlier)` for each record that both copies have.
template <class Record, class Visit>
void for_each_pair(const ArenaSnapshot& before, ArenaSnapshot& after, const Visit& visit) {
  after.edit_each<Record>([&](Reference reference, Record& later) {
    if (const auto* earlier = before.find<Record>(reference)) visit(later, *earlier);
  });
}

void subtract_usage(recording::Usage& later, const recording::Usage& earlier) {
  using recording::Usage;
  for (const auto figure : {&Usage::acquisitions,
                            &Usage::thread_changes,
                            &Usage::cpu_changes,
                            &Usage::working_set_sum,
                            &Usage::reacquisitions,
                            &Usage::contended,
                            &Usage::failed,
                            &Usage::condition_waits,
                            &Usage::wait,
                            &Usage::hold,
                            &Usage::in_sections,
                            &Usage::retries,
                            &Usage::retrying,
                            &Usage::parked,
                            &Usage::blocking_sections,
                            &Usage::blocking_hold,
                            &Usage::sleep_probes,
                            &Usage::sleeps,
                            &Usage::counted_sections,
                            &Usage::counted_misses,
                            &Usage::earlier_users,
                            &Usage::earlier_lifetime}) {
    deduct(later.*figure, earlier.*figure);
  }
  deduct(later.earlier_attempts, earlier.attempts());
}

void subtract_totals(const ArenaSnapshot& before, ArenaSnapshot& after) {
  for_each_pair<recording::Usage>(before, after, subtract_usage);
  for_each_pair<recording::Thread>(before, after, [](auto& later, const auto& earlier) {
    deduct(later.earlier_threads, earlier.earlier_threads);
    deduct(later.earlier_lifetime, earlier.earlier_lifetime);
    deduct(later.in_sections, earlier.in_sections);
    deduct(later.clocked, earlier.clocked);
    deduct(later.cpu_ns, earlier.cpu_ns);
  });
  for_each_pair<recording::Schedule>(before, after, [](auto& later, const auto& earlier) {
    using recording::Schedule;
    for (const auto figure :
         {&Schedule::watched, &Schedule::ran, &Schedule::queued, &Schedule::idle, &Schedule::in_io})
      deduct(later.*figure, earlier.*figure);
  });
  for_each_pair<recording::Host>(before, after, [](auto& later, const auto& earlier) {
    using recording::Host;
    for (const auto figure : {&Host::busy, &Host::stolen, &Host::throttled_periods, &Host::periods})
      deduct(later.*figure, earlier.*figure);
  });
  for_each_pair<recording::InstanceCounts>(before, after, [](auto& later, const auto& earlier) {
    for (std::size_t slot = 0; slot < recording::InstanceCounts::kSize; ++slot) {
      deduct(later.hot[slot].acquisitions, earlier.hot[slot].acquisitions);
      deduct(later.cold[slot].contended, earlier.cold[slot].contended);
      deduct(later.cold[slot].wait, earlier.cold[slot].wait);
      deduct(later.cold[slot].hold, earlier.cold[slot].hold);
    }
  });
  for_each_pair<recording::Histogram>(before, after, [](auto& later, const auto& earlier) {
    for (std::size_t bucket = 0; bucket < recording::Histogram::kSize; ++bucket) {
      deduct(later.counts[bucket], earlier.counts[bucket]);
    }
  });
  for_each_pair<recording::StackWeight>(before, after, [](auto& later, const auto& earlier) {
    deduct(later.count, earlier.count);
    deduct(later.wait, earlier.wait);
  });
  for_each_pair<recording::Nesting>(before, after, [](auto& later, const auto& earlier) {
    deduct(later.count, earlier.count);
    deduct(later.blocking_count, earlier.blocking_count);
  });
}

/// A slot that has been reused since has added the whole life of the thread that it had then.
void cut_earlier_lives(Ticks instant, const ArenaSnapshot& before, ArenaSnapshot& after) {
  const auto cut = [&](const recording::Thread& then, std::uint64_t& threads, Ticks& lifetime) {
    if (threads == 0) return;
    deduct(lifetime, elapsed(then.started, then.ended != 0 ? then.ended : instant));
    if (then.ended != 0) --threads;
  };
  for_each_pair<recording::Thread>(before, after, [&](auto& later, const auto& earlier) {
    cut(earlier, later.earlier_threads, later.earlier_lifetime);
  });
  for_each_pair<recording::Usage>(before, after, [&](auto& later, const auto& earlier) {
    const auto* thread = before.find<recording::Thread>(earlier.thread);
    if (thread != nullptr && earlier.attempts() != earlier.earlier_attempts) {
      cut(*thread, later.earlier_users, later.earlier_lifetime);
    }
  });
}

/// Drops the processes and threads that ended in the warm-up, and starts the others at its end.
void cut_lives(Ticks instant, const Observations& observations, ArenaSnapshot& after) {
  std::map<Reference, Ticks> last_seen = observations.last_alive;
  after.edit_each<recording::Thread>([&](Reference, recording::Thread& thread) {
    Ticks& seen = last_seen[thread.process];
    seen = std::max({seen, thread.last_seen, thread.ended});
    if (thread.ended != 0 && thread.ended <= instant) ArenaSnapshot::erase(thread);
    thread.started = std::max(thread.started, instant);
  });
  after.edit_each<recording::Process>([&](Reference reference, recording::Process& process) {
    if ((process.ended != 0 ? process.ended : last_seen[reference]) <= instant) {
      ArenaSnapshot::erase(process);
    }
    process.started = std::max(process.started, instant);
  });
}

/// Sites all stay, since the id of a lock can depend on which others were made.
void drop_unused(ArenaSnapshot& after) {
  after.edit_each<recording::Usage>([](Reference, recording::Usage& usage) {
    const bool in_use =
        (usage.hold | usage.condition_waits | usage.open_since_beat | usage.waiting_since) != 0;
    if (usage.attempts() != 0) return;
    if (!in_use) return ArenaSnapshot::erase(usage);
    // The collector takes a thread for a user if these two differ.
    if (usage.earlier_users == 0) usage.earlier_attempts = usage.attempts() + 1;
  });
  after.edit_each<recording::StackWeight>([](Reference, recording::StackWeight& weight) {
    if (weight.count == 0 && weight.wait == 0) ArenaSnapshot::erase(weight);
  });
  after.edit_each<recording::Nesting>([](Reference, recording::Nesting& nesting) {
    if (nesting.count == 0) ArenaSnapshot::erase(nesting);
  });
}

void drop_unused_instances(const ArenaSnapshot& before, ArenaSnapshot& after) {
  std::set<Reference> used;
  after.edit_each<recording::InstanceCounts>([&](Reference, recording::InstanceCounts& counts) {
    for (std::size_t slot = 0; slot < recording::InstanceCounts::kSize; ++slot) {
      auto& cold = counts.cold[slot];
      if ((counts.hot[slot].acquisitions | cold.wait | cold.hold) == 0) cold.instance = 0;
      used.insert(cold.instance);
    }
  });
  before.for_each<recording::Instance>([&](Reference reference, const recording::Instance& record) {
    auto* site = after.edit<recording::Site>(record.site);
    if (site != nullptr && site->instances != 0 && !used.contains(reference)) --site->instances;
  });
}

/// Spreads each bin after `origin` evenly over new bins that start there. The bin that `origin` is
/// in keeps what the later ones leave of `total`. No wait went on after `end`.
void move_timeline(recording::Timeline& timeline, Ticks origin, Ticks end, Ticks total) {
  using recording::Timeline;
  const std::uint32_t old_shift = std::min(timeline.shift, 56U);
  std::uint32_t shift = Timeline::kFirstShift;
  while (elapsed(origin, end) >> shift >= Timeline::kSize) ++shift;
  Ticks bins[Timeline::kSize] = {};
  for (Ticks old = Timeline::kSize; old-- > origin >> old_shift;) {
    Ticks wait = std::min(timeline.wait[old], total);
    total -= wait;
    const Ticks to = elapsed(origin, std::min((old + 1) << old_shift, end));
    for (Ticks from = elapsed(origin, old << old_shift); from < to;) {
      const Ticks next = std::min(((from >> shift) + 1) << shift, to);
      const double share = static_cast<double>(next - from) / static_cast<double>(to - from);
      const auto part = std::min(static_cast<Ticks>(static_cast<double>(wait) * share), wait);
      bins[from >> shift] += part;
      wait -= part;
      from = next;
    }
  }
  timeline.shift = shift;
  std::ranges::copy(bins, timeline.wait);
}

void move_timelines(Ticks instant, ArenaSnapshot& after) {
  const Ticks started = after.header<recording::Header>().started;
  after.edit_each<recording::Timeline>([&](Reference, recording::Timeline& timeline) {
    const auto* usage = after.find<recording::Usage>(timeline.usage);
    const auto* thread = after.find<recording::Thread>(usage != nullptr ? usage->thread : 0);
    if (usage == nullptr || thread == nullptr || usage->wait == 0)
      return ArenaSnapshot::erase(timeline);
    move_timeline(timeline, elapsed(started, instant), elapsed(started, thread->last_seen),
                  usage->wait);
  });
}

/// The collector divides the run's length by its beats, so those are counted from `instant` too.
void move_start(Ticks instant, const ArenaSnapshot& before, ArenaSnapshot& after) {
  using recording::Heartbeat;
  auto& header = after.edit_header<recording::Header>();
  const auto ns = static_cast<std::uint64_t>(static_cast<double>(elapsed(header.started, instant)) /
                                             ticks_per_ns(header));
  header.started = instant;
  header.started_monotonic_ns += ns;
  header.started_unix_seconds += static_cast<std::int64_t>(ns / 1'000'000'000);

  Heartbeat& heartbeat = header.heartbeat;
  const std::uint64_t dropped = elapsed(1, before.header<recording::Header>().heartbeat.count);
  std::vector<Ticks> times(Heartbeat::kKept);
  for (std::uint64_t beat = 0; beat < times.size(); ++beat)
    times[beat] = heartbeat.beat(beat + dropped).time;
  for (std::uint64_t beat = 0; beat < times.size(); ++beat)
    heartbeat.beats[beat].time = times[beat];
  heartbeat.count = std::max<std::uint64_t>(elapsed(dropped, heartbeat.count), 1);
  after.edit_each<recording::Usage>([&](Reference, recording::Usage& usage) {
    if (usage.open_since_beat == 0) return;
    usage.open_since_beat = std::max<std::uint64_t>(elapsed(dropped, usage.open_since_beat), 1);
  });
}

}  // namespace
}  // namespace warm_up

WarmUp::WarmUp(const ArenaFile& file)
    : ended_(rcl::ticks()), before_(read_recording(file.fd(), file.path())) {
  void* live = mmap(nullptr, before_.bytes(), PROT_READ | PROT_WRITE, MAP_SHARED, file.fd(), 0);
  if (live == MAP_FAILED) {
    throw Error("cannot map " + file.path().string() +
                " to end the warm-up: " + std::strerror(errno) + ".");
  }
  warm_up::clear_extremes(before_, static_cast<char*>(live), ended_);
  munmap(live, before_.bytes());
}

void WarmUp::leave_out(ArenaSnapshot& recording, Observations& observations) const {
  warm_up::subtract_totals(before_, recording);
  warm_up::cut_at(ended_, before_, recording);
  warm_up::cut_earlier_lives(ended_, before_, recording);
  warm_up::cut_lives(ended_, observations, recording);
  warm_up::drop_unused(recording);
  warm_up::drop_unused_instances(before_, recording);
  warm_up::move_timelines(ended_, recording);
  warm_up::move_start(ended_, before_, recording);
  for (auto& [slot, wait] : observations.loader_waits) wait.since = std::max(wait.since, ended_);
}

}  // namespace rclprof
