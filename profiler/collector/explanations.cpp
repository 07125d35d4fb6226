// Histograms, fairness, timelines, stacks and nesting.

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

using recording::Measure;
using recording::Role;

Histogram& histogram_of(Lock& lock, Measure measure) {
  return measure == Measure::kWait   ? lock.wait_histogram
         : measure == Measure::kHold ? lock.hold_histogram
                                     : lock.reacquire_histogram;
}

/// Buckets must come in ascending order. In nanoseconds, some of the lowest fall together.
void append(Histogram& histogram, std::uint64_t low, std::uint64_t high, std::uint64_t count) {
  if (count == 0) return;
  if (!histogram.buckets.empty() && low < histogram.buckets.back().high) {
    histogram.buckets.back().high = std::max(histogram.buckets.back().high, high);
    add(histogram.buckets.back().count, count);
  } else {
    histogram.buckets.push_back({low, std::max(high, low + 1), bounded(count)});
  }
}

void collect_histograms(Collection& collection) {
  std::vector<Lock>& locks = collection.profile.locks;
  std::map<std::tuple<std::uint32_t, Measure, std::uint32_t>, std::uint64_t> counts;
  collection.recording.for_each<recording::Histogram>(
      [&](Reference, const recording::Histogram& record) {
        const UsageRow* usage = collection.usage_at(record.usage);
        if (usage == nullptr || record.measure > Measure::kReacquire) return;
        for (std::uint32_t i = 0; i < recording::Histogram::kSize; ++i) {
          if (record.counts[i] == 0 || record.first_bucket + i >= recording::kBuckets) continue;
          add(counts[{usage->lock, record.measure, record.first_bucket + i}], record.counts[i]);
        }
      });

  struct Admissions {
    std::uint64_t all = 0;
    std::uint64_t after_another = 0;
    std::uint64_t working_set_sum = 0;
  };
  std::vector<Admissions> admissions(locks.size());
  for (const auto& [reference, usage] : collection.usages) {
    Lock& lock = locks[usage.lock];
    const recording::Usage& record = *usage.record;
    lock.wait_histogram.max =
        std::max(lock.wait_histogram.max, collection.nanoseconds(record.longest_wait));
    lock.hold_histogram.max =
        std::max(lock.hold_histogram.max, collection.nanoseconds(record.longest_hold));
    if (record.reader != 0 || is_hidden(lock)) continue;
    add(admissions[usage.lock].all, bounded(record.acquisitions) + bounded(record.condition_waits));
    add(admissions[usage.lock].after_another, record.reacquisitions);
    add(admissions[usage.lock].working_set_sum, record.working_set_sum);
  }
  // The mean working set over all windows of W admissions is the mean time to reacquire, with each
  // capped at W. Only changes of thread are recorded: every other admission has a time of 1.
  for (std::uint32_t index = 0; index < locks.size(); ++index) {
    Lock& lock = locks[index];
    const auto [all, after_another, working_set_sum] = admissions[index];
    if (all == 0 || after_another != lock.thread_changes || after_another > all ||
        lock.exemption == "process-shared") {
      continue;  // some admissions were not seen
    }
    std::uint64_t users = 0;
    for (const Usage& row : lock.usage) add(users, row.reader ? 0 : row.users);
    const double mean =
        static_cast<double>(all - after_another + working_set_sum) / static_cast<double>(all);
    lock.lwss = std::max(std::min(mean, static_cast<double>(users)), 1.0);
    const std::uint64_t firsts = std::min(lock.instance_count, all - after_another);
    add(counts[{index, Measure::kReacquire, 1}], all - after_another - firsts);
  }

  for (const auto& [key, count] : counts) {
    const auto [index, measure, bucket] = key;
    Histogram& histogram = histogram_of(locks[index], measure);
    const std::uint64_t low = recording::bucket_floor(bucket);
    const std::uint64_t high = recording::bucket_floor(bucket + 1);
    if (measure != Measure::kReacquire) {
      append(histogram, collection.nanoseconds(low), collection.nanoseconds(high), count);
    } else if (locks[index].lwss && count != 0) {
      append(histogram, low, high, count);
      histogram.max = high - 1;
    }
  }
}

void collect_timelines(Collection& collection) {
  using recording::Timeline;
  Profile& profile = collection.profile;
  const auto duration = static_cast<Ticks>(static_cast<double>(profile.duration_ns) *
                                           collection.observations.ticks_per_ns);
  std::uint32_t shift = Timeline::kFirstShift;
  while (duration >> shift >= Timeline::kSize) ++shift;
  profile.timeline_step_ns = collection.nanoseconds(Ticks{1} << shift);
  collection.recording.for_each<Timeline>([&](Reference, const Timeline& record) {
    const UsageRow* usage = collection.usage_at(record.usage);
    if (usage == nullptr || record.shift > shift + 1) return;
    std::vector<std::uint64_t>& bins = profile.locks[usage->lock].wait_timeline_ns;
    bins.resize((duration >> shift) + 1);
    for (std::uint64_t bin = 0; bin < Timeline::kSize; ++bin) {
      const std::uint64_t merged = record.shift > shift ? bin * 2 : bin >> (shift - record.shift);
      add(bins[std::min(merged, bins.size() - 1)], collection.nanoseconds(record.wait[bin]));
    }
  });
}

void collect_stacks(Collection& collection) {
  std::map<std::tuple<Role, std::uint32_t, Stack>, WeightedStack> totals;
  const auto add_stack = [&](Role role, const UsageRow& usage, Reference trace, std::uint64_t count,
                             Ticks wait) {
    WeightedStack& total = totals[{role, usage.lock, collection.frames.stack_of(trace)}];
    add(total.count, count);
    add(total.wait_ns, collection.nanoseconds(bounded(wait)));
  };
  collection.recording.for_each<recording::StackWeight>(
      [&](Reference, const recording::StackWeight& record) {
        const UsageRow* usage = collection.usage_at(record.usage);
        if (usage != nullptr && record.role <= Role::kRetrier)
          add_stack(record.role, *usage, record.trace, record.count, record.wait);
      });
  // A wait is given to its stack as it ends, and these never did.
  collection.for_each_current_wait([&](const recording::CurrentWait& wait, const UsageRow& usage) {
    add_stack(Role::kWaiter, usage, wait.wanted.trace, 1, usage.waited);
  });
  for (const auto& [key, total] : totals) {
    const auto& [role, lock, stack] = key;
    (collection.profile.locks[lock].*stacks_in_role(role))
        .push_back({stack, total.count, total.wait_ns});
  }
}

void collect_nestings(Collection& collection) {
  std::map<std::pair<std::uint32_t, std::uint32_t>, Nesting> totals;
  collection.recording.for_each<recording::Nesting>(
      [&](Reference, const recording::Nesting& record) {
        const auto outer = collection.lock_of_site.find(record.outer_site);
        const auto inner = collection.lock_of_site.find(record.inner_site);
        if (outer == collection.lock_of_site.end() || inner == collection.lock_of_site.end())
          return;
        Nesting& total = totals[{outer->second, inner->second}];
        total.outer = collection.profile.locks[outer->second].id;
        total.inner = collection.profile.locks[inner->second].id;
        add(total.count, record.count);
        add(total.blocking_count, record.blocking_count);
      });
  for (const auto& [key, total] : totals) collection.profile.nestings.push_back(total);
}

}  // namespace

void collect_explanations(Collection& collection) {
  collect_histograms(collection);
  collect_timelines(collection);
  collect_stacks(collection);
  collect_nestings(collection);
}

}  // namespace rclprof::collection
