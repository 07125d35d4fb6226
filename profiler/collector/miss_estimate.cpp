// Cache misses per section: counted by PAPI, or else estimated from hold times.
//
// The estimate is the extra time that a section takes when the previous holder ran on another core,
// over the cost of one transfer. Only sections from the same place are compared.

#include <cmath>
#include <numeric>

#include "profiler/collector/collection.hpp"
#include "support/text/text.hpp"

namespace rclprof::collection {
namespace {

/// Of each kind, for a place to count.
constexpr std::size_t kMinSamples = 16;
constexpr std::uint64_t kMinCountedSections = 4;
/// An estimate is given only if its standard error is within one of these.
constexpr double kMaxErrorMisses = 1.5;
constexpr double kMaxErrorShare = 0.25;

struct Samples {
  std::vector<double> holds;
  double seen = 0;

  void take(const recording::HoldSamples::Reservoir& reservoir) {
    holds.insert(holds.end(), reservoir.holds,
                 reservoir.holds + std::min(reservoir.seen, recording::HoldSamples::kSize));
    seen += reservoir.seen;
  }

  void merge(const Samples& other) {
    holds.insert(holds.end(), other.holds.begin(), other.holds.end());
    seen += other.seen;
  }
};

struct Estimate {
  double mean;
  double variance;  // of the mean
};

/// The mean of the middle half, which interrupts and preemptions do not reach.
Estimate trimmed_mean(std::vector<double>& values) {
  std::ranges::sort(values);
  const std::size_t cut = values.size() / 4;
  const std::span middle = std::span(values).subspan(cut, values.size() - 2 * cut);
  const auto kept = static_cast<double>(middle.size());
  const double mean = std::accumulate(middle.begin(), middle.end(), 0.0) / kept;
  double squares = 0;  // winsorised
  for (const double value : values) {
    squares += std::pow(std::clamp(value, middle.front(), middle.back()) - mean, 2);
  }
  return {mean, squares / (kept * (kept - 1))};
}

void use_counters(Collection& collection) {
  std::vector<std::pair<std::uint64_t, std::uint64_t>> counted(collection.profile.locks.size());
  for (const auto& [reference, usage] : collection.usages) {
    add(counted[usage.lock].first, usage.record->counted_sections);
    add(counted[usage.lock].second, usage.record->counted_misses);
  }
  for (std::size_t index = 0; index < counted.size(); ++index) {
    const auto [sections, misses] = counted[index];
    if (sections < kMinCountedSections) continue;
    Lock& lock = collection.profile.locks[index];
    lock.misses_per_cs = static_cast<double>(misses) / static_cast<double>(sections);
    lock.misses_source = "papi";
    collection.profile.misses_event = text_in(collection.header().papi_event);
  }
}

struct Comparison {
  Samples local;
  Samples remote;
  bool is_possible() const {
    return local.holds.size() >= kMinSamples && remote.holds.size() >= kMinSamples;
  }
};
using Comparisons = std::map<std::pair<std::uint32_t, Stack>, Comparison>;  // by lock and stack

/// Whether the function is one that a program takes all its locks through.
bool wraps_locking(const Frame& frame) {
  const std::string name = lower_case(frame.function.value_or(""));
  return frame.system || name.ends_with("::lock") || name.ends_with("mutex_lock") ||
         name.ends_with("mutexlock") || name.ends_with("guard") || name.ends_with("locker");
}

/// Sections are grouped by their whole stack. Where that leaves too few of one kind, they are
/// grouped by the call that took the lock.
Comparisons group_samples(Collection& collection) {
  Comparisons groups;
  collection.recording.for_each<recording::HoldSamples>(
      [&](Reference, const recording::HoldSamples& record) {
        const UsageRow* usage = collection.usage_at(record.usage);
        if (usage == nullptr || collection.profile.locks[usage->lock].misses_source) return;
        Comparison& group = groups[{usage->lock, collection.frames.stack_of(record.trace)}];
        group.local.take(record.local);
        group.remote.take(record.remote);
      });
  Comparisons regrouped;
  for (const auto& [key, group] : groups) {
    Stack stack = key.second;
    const auto call = std::ranges::find_if_not(stack, [&](std::uint32_t frame) {
      return wraps_locking(collection.profile.frames[frame]);
    });
    if (!group.is_possible() && call != stack.end()) stack.erase(call + 1, stack.end());
    Comparison& merged = regrouped[{key.first, stack}];
    merged.local.merge(group.local);
    merged.remote.merge(group.remote);
  }
  return regrouped;
}

void use_timing(Collection& collection) {
  Profile& profile = collection.profile;
  struct Sums {
    double weight = 0;
    double extra = 0;
    double variance = 0;
  };
  std::map<std::uint32_t, Sums> by_lock;
  for (auto& [key, group] : group_samples(collection)) {
    if (!group.is_possible()) continue;
    const Estimate near = trimmed_mean(group.local.holds);
    const Estimate far = trimmed_mean(group.remote.holds);
    const double weight = group.local.seen + group.remote.seen;
    Sums& sums = by_lock[key.first];
    sums.weight += weight;
    sums.extra += weight * (far.mean - near.mean);
    sums.variance += weight * weight * (far.variance + near.variance);
  }
  if (!profile.transfer_ns) return;
  const double transfer = *profile.transfer_ns * collection.observations.ticks_per_ns;
  for (const auto& [index, sums] : by_lock) {
    const double misses = std::max(sums.extra / sums.weight / transfer, 0.0);
    const double error = std::sqrt(sums.variance) / sums.weight / transfer;
    if (error > std::max(kMaxErrorMisses, kMaxErrorShare * misses)) continue;
    profile.locks[index].misses_per_cs = misses;
    profile.locks[index].misses_source = "timing";
  }
}

}  // namespace

void estimate_misses(Collection& collection) {
  Profile& profile = collection.profile;
  if (std::ranges::any_of(profile.locks, [](const Lock& lock) {
        return lock.thread_changes != 0 || lock.cpu_changes != 0;
      })) {
    const CpuCosts costs = collection.observations.costs();
    profile.transfer_ns = costs.transfer_ns;
    profile.wake_ns = costs.wake_ns;
    profile.pair_ns = costs.pair_ns;
  }
  use_counters(collection);
  use_timing(collection);
}

}  // namespace rclprof::collection
