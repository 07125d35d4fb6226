#include "profiler/recorder/details.hpp"

#include <algorithm>
#include <utility>

#include "in_target/memory/arena.hpp"
#include "in_target/memory/grow_only_map.hpp"
#include "in_target/unwind/unwind_rules.hpp"
#include "profiler/recorder/records.hpp"

namespace rcl::recorder {
namespace {

using recording::Role;

constinit GrowOnlyMap<void*, 15, 1 << 21, LockName::kRecords> details{};

/// The Record that `owner` keeps under `variant` (below 16) and `number` (below 2^24).
template <class Record, class Fill>
Record* detail_of(const void* owner, unsigned variant, std::uint32_t number, Fill&& fill,
                  std::size_t extra_bytes = 0) {
  const std::uint64_t key = std::uint64_t{reference_to(owner)} << 32 | Record::kType << 28 |
                            variant << 24 | (number & 0xffffff);
  void** record = details.find(key);
  if (record == nullptr) [[unlikely]] {
    const Inside inside;
    record = details.find_or_add(key, [&](void*& fresh) {
      return (fresh = add_record<Record>(fill, extra_bytes)) != nullptr;
    });
    if (record == nullptr) {
      count_loss(recording::Loss::kDetails);
      return nullptr;
    }
  }
  return static_cast<Record*>(*record);
}

recording::StackWeight* stack_weight(const Cell& cell, Role role, const Trace* trace) {
  const Inside inside;
  const Reference reference = record_trace(trace);
  return detail_of<recording::StackWeight>(cell.usage, static_cast<unsigned>(role), reference,
                                           [&](recording::StackWeight& fresh) {
                                             fresh.usage = reference_to(cell.usage);
                                             fresh.trace = reference;
                                             fresh.role = role;
                                           });
}

void add_to_timeline(Cell& cell, Ticks from, Ticks to) {
  using recording::Timeline;
  Timeline*& timeline = cell.timeline;
  if (timeline == nullptr) {
    timeline = detail_of<Timeline>(cell.usage, 0, 0, [&](Timeline& fresh) {
      fresh.usage = reference_to(cell.usage);
      fresh.shift = Timeline::kFirstShift;
    });
  }
  if (timeline == nullptr) return;
  std::uint32_t shift = timeline->shift % 64;
  for (; to >> shift >= Timeline::kSize; timeline->shift = ++shift) {
    for (std::uint32_t bin = 0; bin < Timeline::kSize; ++bin) {
      const Ticks wait = std::exchange(timeline->wait[bin], 0);
      timeline->wait[bin / 2] += wait;
    }
  }
  while (from < to) {
    const Ticks bin_end = std::min(((from >> shift) + 1) << shift, to);
    timeline->wait[from >> shift] += bin_end - from;
    from = bin_end;
  }
}

/// The wait takes the place of the thread's shortest in that role, if it is longer.
void add_to_long_waits(const ThreadState& self, Role role, const Waited& wait) {
  using recording::LongWaits;
  const Ticks length = wait.length;
  constexpr Ticks kShortestMicroseconds = 50;  // which spares most waits the look-up
  if (!settings.trace && length < kShortestMicroseconds * settings.microsecond) return;
  const std::uint32_t size = settings.trace ? LongWaits::kTracedSize : LongWaits::kUsualSize;
  auto* record = detail_of<LongWaits>(
      self.record, static_cast<unsigned>(role), 0,
      [&](LongWaits& fresh) {
        fresh.size = size;
        fresh.role = role;
      },
      size * sizeof(LongWaits::Wait));
  if (record == nullptr) return;
  auto* const heap = reinterpret_cast<LongWaits::Wait*>(record + 1);
  if (length <= heap[0].length) return;
  const Inside inside;
  const Reference trace = record_trace(wait.trace);
  std::uint32_t hole = 0;
  for (std::uint32_t child = 1; child < size; child = 2 * hole + 1) {
    if (child + 1 < size && heap[child + 1].length < heap[child].length) ++child;
    if (heap[child].length >= length) break;
    heap[hole] = heap[child];
    hole = child;
  }
  heap[hole] = {length, wait.ended, reference_to(wait.cell->usage),
                trace,  self.tid,   static_cast<std::uint32_t>(address_of(wait.lock))};
}

/// The stack at an acquisition that was not walked: its own return address, on top of the frames
/// that are still there in a later `walk`. Call it Inside.
const Trace* reconstruct_trace(const Section& section, const Backtrace& walk) {
  const Rule* rule = rule_for(section.caller_pc);
  if (rule == nullptr) return keep_trace(walk);
  Location frames[kMaxFrames] = {rule->location};
  std::size_t size = 1;
  for (std::uint32_t i = 0; i < walk.size && size < kMaxFrames; ++i) {
    if (walk.bottoms[i] > section.caller_sp) frames[size++] = walk.frames[i];
  }
  return keep_trace({frames, size});
}

}  // namespace

void add_to_stack(const Cell& cell, Role role, const Trace* trace, Ticks wait,
                  std::uint64_t count) {
  if (recording::StackWeight* weight = stack_weight(cell, role, trace)) {
    weight->count += count;
    weight->wait += wait;
  }
}

void announce_wait(ThreadState& self, const Cell& cell, const void* lock, const Trace* trace,
                   Caller caller, bool timed) {
  using recording::CurrentWait;
  const Inside inside;
  if (self.current_wait == nullptr)
    self.current_wait = add_record<CurrentWait>([](CurrentWait&) {});
  if (self.current_wait == nullptr) return count_loss(recording::Loss::kDetails);
  const auto taken = [](const Cell& its_cell, const void* its_lock, const Trace* at) {
    return CurrentWait::Taken{address_of(its_lock), reference_to(its_cell.usage), record_trace(at)};
  };
  CurrentWait& wait = *self.current_wait;
  wait.wanted = taken(cell, lock, trace);
  wait.timed = timed;
  std::uint32_t count = 0;
  if (self.open_size != 0) {
    const Backtrace walk(caller);
    for (std::uint32_t depth = self.open_size; depth-- > 0 && count < CurrentWait::kMaxHeld;) {
      const Section& held = self.open[depth];
      if (held.lock != nullptr)
        wait.held[count++] = taken(*held.cell, held.lock, reconstruct_trace(held, walk));
    }
  }
  wait.held_count = count;
}

void add_to_histogram(Cell& cell, recording::Measure measure, std::uint64_t value,
                      std::uint64_t count) {
  using recording::Histogram;
  const std::uint32_t bucket = std::min(recording::bucket_of(value), recording::kBuckets - 1);
  const std::uint32_t first = bucket - bucket % Histogram::kSize;
  auto& recent = cell.recent_histograms[static_cast<unsigned>(measure)];
  Histogram*& histogram = recent[bucket / Histogram::kSize % std::size(recent)];
  if (histogram == nullptr || histogram->first_bucket != first) {
    histogram = detail_of<Histogram>(cell.usage, static_cast<unsigned>(measure), first,
                                     [&](Histogram& fresh) {
                                       fresh.usage = reference_to(cell.usage);
                                       fresh.measure = measure;
                                       fresh.first_bucket = static_cast<std::uint16_t>(first);
                                     });
  }
  if (histogram != nullptr) histogram->counts[bucket - first] += count;
}

void add_to_waiter(const Waited& wait) {
  Cell& cell = *wait.cell;
  if (cell.last_waiter != wait.trace || cell.last_waiter_weight == nullptr) {
    cell.last_waiter_weight = stack_weight(cell, Role::kWaiter, wait.trace);
    cell.last_waiter = wait.trace;
  }
  if (cell.last_waiter_weight == nullptr) return;
  cell.last_waiter_weight->count += 1;
  cell.last_waiter_weight->wait += wait.length;
}

void explain_wait(const ThreadState& self, const Waited& wait) {
  const Ticks to = elapsed(settings.started, wait.ended);
  add_to_timeline(*wait.cell, elapsed(wait.length, to), to);
  add_to_histogram(*wait.cell, recording::Measure::kWait, wait.length, 1);
  add_to_waiter(wait);
  add_to_long_waits(self, Role::kWaiter, wait);
}

void blame_holder(const ThreadState& self, const Section& section, Caller caller, Ticks wait,
                  Ticks ended) {
  constexpr std::uint64_t kFewAcquisitions = 1000;
  constexpr Ticks kWorthAWalkMicroseconds = 20;
  // Brief waiting is gathered until it is worth a walk, and then falls to the release that made it
  // so. A release that caused as much by itself is blamed for just that.
  Cell& cell = *section.cell;
  std::uint32_t releases = 1;
  const bool gathers = !cell.always_timed && cell.usage->acquisitions > kFewAcquisitions;
  if (const Ticks worth = kWorthAWalkMicroseconds * settings.microsecond; wait < worth && gathers) {
    cell.unblamed += wait;
    cell.unblamed_releases += 1;
    if (cell.unblamed < worth) return;
    wait = std::exchange(cell.unblamed, 0);
    releases = std::exchange(cell.unblamed_releases, 0);
  }
  const Inside inside;
  const bool walked = (section.flags & Section::kWaited) != 0 && section.trace != nullptr;
  const Trace* trace = walked ? section.trace : reconstruct_trace(section, Backtrace(caller));
  add_to_stack(cell, Role::kHolder, trace, wait, releases);
  add_to_long_waits(self, Role::kHolder, {section.cell, section.lock, trace, wait, ended});
}

void add_hold_sample(ThreadState& self, const Section& section, Ticks hold) {
  using recording::HoldSamples;
  const Inside inside;
  const Reference trace = record_trace(section.trace);
  auto* samples = detail_of<HoldSamples>(section.cell->usage, 0, trace, [&](HoldSamples& fresh) {
    fresh.usage = reference_to(section.cell->usage);
    fresh.trace = trace;
  });
  if (samples == nullptr) return;
  auto& reservoir = (section.flags & Section::kRemote) != 0 ? samples->remote : samples->local;
  const std::uint32_t seen = reservoir.seen;
  if (seen == UINT32_MAX) return;
  const std::uint32_t slot =
      seen < HoldSamples::kSize ? seen : next_random(self.random) % (seen + 1);
  if (slot < HoldSamples::kSize) {
    reservoir.holds[slot] = static_cast<std::uint32_t>(std::min<Ticks>(hold, UINT32_MAX));
  }
  reservoir.seen = seen + 1;
}

bool find_nesting(Cell& inner, const Cell& outer) {
  inner.last_nesting =
      detail_of<recording::Nesting>(inner.usage, 0, outer.site, [&](recording::Nesting& fresh) {
        fresh.outer_site = outer.usage->site;
        fresh.inner_site = inner.usage->site;
      });
  inner.last_outer = inner.last_nesting != nullptr ? &outer : nullptr;
  return inner.last_nesting != nullptr;
}

recording::Turns* turns_of(Cell& cell) {
  if (cell.turns == nullptr) {
    cell.turns = detail_of<recording::Turns>(
        cell.usage, 0, 0, [&](recording::Turns& fresh) { fresh.usage = reference_to(cell.usage); });
  }
  return cell.turns;
}

}  // namespace rcl::recorder
