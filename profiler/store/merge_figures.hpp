#pragma once

// How the figures of two runs add up. Every sum is kept whole.

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <iterator>
#include <unordered_map>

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

/// What a lock is called, and the evidence for that.
auto description(auto& lock) {
  return std::tie(lock.name, lock.function, lock.file, lock.line, lock.site, lock.created_at,
                  lock.home, lock.home_at, lock.taken_at);
}

/// Of two descriptions of one lock, the greater tells more.
inline auto detail_in(const Lock& lock) {
  return std::tuple(lock.group.has_value(), lock.file.has_value(), lock.function.has_value(),
                    lock.site.name.has_value());
}

/// Leaves out the means, which need weights. Call tidy() after the last.
inline void join(Lock& total, Lock& more) {
  if (detail_in(more) > detail_in(total)) description(total) = description(more);
  append(total.parts, more.parts);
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
  append(total.readers, more.readers);
  append(total.traced_waits, more.traced_waits);
}

inline void tidy(Lock& lock) {
  for (const auto histogram : kLockHistograms) tidy(lock.*histogram);
  for (auto* stacks : {&lock.waiters, &lock.holders, &lock.retriers, &lock.readers}) {
    fold(*stacks, &WeightedStack::stack, &WeightedStack::count, &WeightedStack::wait_ns);
  }
  fold(lock.parts, &LockPart::id);
}

inline void tidy(std::vector<Nesting>& nestings) {
  fold(
      nestings, [](const Nesting& n) { return std::tie(n.outer, n.inner); }, &Nesting::count,
      &Nesting::blocking_count);
}

inline void tidy(std::vector<IdleWait>& waits) {
  fold(
      waits, [](const IdleWait& w) { return std::tie(w.kind, w.stack); }, &IdleWait::count,
      &IdleWait::wait_ns);
}

inline void tidy(std::vector<UnexplainedWait>& waits) {
  fold(
      waits, [](const UnexplainedWait& w) { return std::tie(w.kind, w.stack); },
      &UnexplainedWait::wait_ns);
}

/// Leaves one row for each thread and mode, where a thread used several parts of the lock.
inline void fold_usage(Lock& lock) {
  const auto key = [](const Usage& usage) { return std::pair(usage.thread, usage.reader); };
  std::ranges::sort(lock.usage, {}, key);
  std::vector<Usage> merged;
  for (const Usage& row : lock.usage) {
    if (merged.empty() || key(merged.back()) != key(row)) {
      merged.push_back(row);
      continue;
    }
    Usage& total = merged.back();
    total.users = std::max(total.users, row.users);
    total.lifetime_ns = std::max(total.lifetime_ns, row.lifetime_ns);
    for (const auto figure : {&Usage::acquisitions, &Usage::contended, &Usage::failed,
                              &Usage::wait_ns, &Usage::hold_ns, &Usage::cs_ns}) {
      add_to(total.*figure, row.*figure);
    }
    for (const auto figure : {&Usage::retries, &Usage::retry_ns, &Usage::parked_ns}) {
      if (auto& sum = total.*figure) add_to(*sum, (row.*figure).value_or(0));
    }
    total.longest_wait_ns = std::max(total.longest_wait_ns, row.longest_wait_ns);
  }
  lock.usage = std::move(merged);
}

/// Makes whatever refers to a lock by its id use the new one.
inline void follow_ids(Profile& profile,
                       const std::unordered_map<std::uint64_t, std::uint64_t>& new_ids) {
  const auto follow = [&](std::uint64_t& id) {
    if (const auto moved = new_ids.find(id); moved != new_ids.end()) id = moved->second;
  };
  for (Nesting& nesting : profile.nestings) {
    follow(nesting.outer);
    follow(nesting.inner);
  }
  for (StuckWait& wait : profile.stuck_waits) {
    if (wait.lock) follow(*wait.lock);
  }
}

}  // namespace rclprof::merging
