#pragma once

// How the figures of two runs add up. Every sum is kept whole.

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <iterator>

#include "profiler/recording.hpp"
#include "profiler/store/profile.hpp"

namespace rclprof::merging {

inline void add_to(std::uint64_t& total, std::uint64_t value) {
  if (__builtin_add_overflow(total, value, &total)) total = UINT64_MAX;
}

template <class T>
void append(std::vector<T>& all, std::vector<T>& more) {
  all.insert(all.end(), std::make_move_iterator(more.begin()), std::make_move_iterator(more.end()));
}

/// Sorts by `key`, and makes one item of those that share it, adding up their `figures`.
template <class T, class Key, class... Figures>
void fold(std::vector<T>& items, Key key, Figures... figures) {
  if (items.size() < 2) return;
  std::ranges::sort(items, {}, key);
  auto last = items.begin();
  for (auto item = std::next(last); item != items.end(); ++item) {
    if (std::invoke(key, *item) == std::invoke(key, *last)) {
      (add_to((*last).*figures, (*item).*figures), ...);
    } else if (++last != item) {
      *last = std::move(*item);
    }
  }
  items.erase(std::next(last), items.end());
}

/// Each bin goes to the wider one that holds its middle.
inline void widen_timelines(Profile& profile, std::uint64_t step_ns) {
  if (profile.timeline_step_ns == step_ns) return;
  const double ratio = static_cast<double>(profile.timeline_step_ns) / static_cast<double>(step_ns);
  profile.timeline_step_ns = step_ns;
  for (Lock& lock : profile.locks) {
    std::vector<std::uint64_t> wider;
    for (std::size_t bin = 0; bin < lock.wait_timeline_ns.size(); ++bin) {
      wider.resize(static_cast<std::size_t>((static_cast<double>(bin) + 0.5) * ratio) + 1);
      add_to(wider.back(), lock.wait_timeline_ns[bin]);
    }
    lock.wait_timeline_ns = std::move(wider);
  }
}

/// Bounds are whole ticks of each run's own clock. Where they disagree, each bucket goes to the one
/// that holds its middle on a common scale of the same fineness.
inline void tidy(Histogram& histogram) {
  using Bucket = Histogram::Bucket;
  const auto bounds = [](const Bucket& bucket) { return std::pair(bucket.low, bucket.high); };
  const auto overlap = [](const Bucket& a, const Bucket& b) { return a.high > b.low; };
  fold(histogram.buckets, bounds, &Bucket::count);
  if (std::ranges::adjacent_find(histogram.buckets, overlap) == histogram.buckets.end()) return;
  for (Bucket& bucket : histogram.buckets) {
    const std::uint32_t number =
        rcl::recording::bucket_of(bucket.low + (bucket.high - bucket.low) / 2);
    bucket.low = rcl::recording::bucket_floor(number);
    bucket.high = rcl::recording::bucket_floor(number + 1);
    if (bucket.high == 0) bucket.high = UINT64_MAX;
  }
  fold(histogram.buckets, bounds, &Bucket::count);
}

inline constexpr std::array kLockHistograms = {&Lock::wait_histogram, &Lock::hold_histogram,
                                               &Lock::reacquire_histogram};

/// Leaves out the means, which need weights. Call tidy() after the last.
inline void join(Lock& total, Lock& more) {
  if ((!total.file && more.file) || (!total.file && !total.function && more.function)) {
    std::tie(total.name, total.function, total.file, total.line, total.created_at) =
        std::tie(more.name, more.function, more.file, more.line, more.created_at);
  }
  if (!total.exemption) total.exemption = more.exemption;
  total.shared = total.shared || more.shared;
  for (const auto count :
       {&Lock::instance_count, &Lock::thread_changes, &Lock::cpu_changes, &Lock::condition_waits}) {
    add_to(total.*count, more.*count);
  }
  for (const auto histogram : kLockHistograms) {
    (total.*histogram).max = std::max((total.*histogram).max, (more.*histogram).max);
    append((total.*histogram).buckets, (more.*histogram).buckets);
  }
  std::vector<std::uint64_t>& timeline = total.wait_timeline_ns;
  timeline.resize(std::max(timeline.size(), more.wait_timeline_ns.size()));
  for (std::size_t bin = 0; bin < more.wait_timeline_ns.size(); ++bin) {
    add_to(timeline[bin], more.wait_timeline_ns[bin]);
  }
  append(total.instances, more.instances);
  append(total.usage, more.usage);
  append(total.waiters, more.waiters);
  append(total.holders, more.holders);
  append(total.retriers, more.retriers);
  append(total.traced_waits, more.traced_waits);
}

inline void tidy(Lock& lock) {
  for (const auto histogram : kLockHistograms) tidy(lock.*histogram);
  for (auto* stacks : {&lock.waiters, &lock.holders, &lock.retriers}) {
    fold(*stacks, &WeightedStack::stack, &WeightedStack::count, &WeightedStack::wait_ns);
  }
}

}  // namespace rclprof::merging
