// Cache misses per section: counted by PAPI, or else estimated from hold times.
//
// The estimate is the extra time that a section takes when the previous holder ran on another CPU,
// over the cost of one transfer. Only sections with the same acquisition stack are compared.

#include <cmath>
#include <numeric>

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

/// Of each kind, for a stack to count.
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

void use_timing(Collection& collection) {
  Profile& profile = collection.profile;
  std::map<std::pair<std::uint32_t, Reference>, std::pair<Samples, Samples>> by_stack;
  collection.recording.for_each<recording::HoldSamples>([&](Reference,
                                                            const recording::HoldSamples& record) {
    const UsageRow* usage = collection.usage_at(record.usage);
    if (usage == nullptr || profile.locks[usage->lock].misses_source) return;
    auto& [local, remote] = by_stack[{usage->lock, record.trace}];
    local.take(record.local);
    remote.take(record.remote);
  });

  struct Sums {
    double weight = 0;
    double extra = 0;
    double variance = 0;
  };
  std::map<std::uint32_t, Sums> by_lock;
  for (auto& [key, samples] : by_stack) {
    auto& [local, remote] = samples;
    if (local.holds.size() < kMinSamples || remote.holds.size() < kMinSamples) continue;
    const Estimate near = trimmed_mean(local.holds);
    const Estimate far = trimmed_mean(remote.holds);
    const double weight = local.seen + remote.seen;
    Sums& sums = by_lock[key.first];
    sums.weight += weight;
    sums.extra += weight * (far.mean - near.mean);
    sums.variance += weight * weight * (far.variance + near.variance);
  }
  if (by_lock.empty()) return;
  profile.transfer_ns = collection.observations.transfer_ns();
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
  use_counters(collection);
  use_timing(collection);
}

}  // namespace rclprof::collection
