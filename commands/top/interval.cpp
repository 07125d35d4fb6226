#include "commands/top/interval.hpp"

#include <algorithm>
#include <functional>
#include <map>

namespace rclprof::live {
namespace {

/// A total may fall: a reading can catch a wait both as open and as ended.
std::uint64_t growth(std::uint64_t before, std::uint64_t after) {
  return after > before ? after - before : 0;
}

/// The same record in an earlier reading. One that is new has counted from nothing.
template <class Record>
const Record& earlier(const std::vector<Record>& records, const Record& later) {
  static const Record nothing;
  const auto found = std::ranges::lower_bound(records, later.key, {}, &Record::key);
  return found != records.end() && found->key == later.key ? *found : nothing;
}

bool in_one_section(const Reading::Use& before, const Reading::Use& after) {
  return before.holding && after.holding &&
         before.figures.acquisitions == after.figures.acquisitions &&
         before.condition_waits == after.condition_waits;
}

Usage usage_between(const Reading::Use& before, const Reading::Use& after,
                    std::uint64_t thread_lifetime_ns) {
  const auto grown = [&](std::uint64_t Usage::*figure) {
    return growth(before.figures.*figure, after.figures.*figure);
  };
  Usage usage{.thread = after.figures.thread, .reader = after.figures.reader};
  usage.users = std::max<std::uint64_t>(grown(&Usage::users), 1);
  // A thread's first use of a lock brings in all of its earlier life.
  usage.lifetime_ns = std::min(grown(&Usage::lifetime_ns), thread_lifetime_ns);
  usage.acquisitions = grown(&Usage::acquisitions);
  usage.contended = std::min(grown(&Usage::contended), usage.acquisitions);
  usage.failed = grown(&Usage::failed);
  // An open section's length is an estimate from the heartbeat, which may have stopped.
  const auto time = [&](std::uint64_t Usage::*figure) {
    return in_one_section(before, after) ? usage.lifetime_ns : grown(figure);
  };
  usage.wait_ns = std::min(grown(&Usage::wait_ns), usage.lifetime_ns);
  usage.hold_ns = time(&Usage::hold_ns);
  usage.cs_ns = time(&Usage::cs_ns);
  return usage;
}

/// Shares come from the report's own rules, given a profile of the interval alone.
void measure(const Reading& before, const Reading& after, Interval& interval) {
  Profile profile;
  for (const Reading::Thread& thread : after.threads) {
    const Reading::Thread& was = earlier(before.threads, thread);
    profile.threads.push_back({.lifetime_ns = growth(was.lifetime_ns, thread.lifetime_ns),
                               .cs_ns = growth(was.cs_ns, thread.cs_ns)});
  }
  std::vector<Usage>& all_rows = profile.locks.emplace_back().usage;
  std::vector<std::vector<Usage>> rows(after.locks.size());
  for (const Reading::Use& use : after.uses) {
    const Reading::Use& was = earlier(before.uses, use);
    Thread& thread = profile.threads[use.figures.thread];
    const Usage usage = usage_between(was, use, thread.lifetime_ns);
    if (usage.acquisitions == 0 && usage.failed == 0 && usage.cs_ns == 0) continue;
    if (in_one_section(was, use)) thread.cs_ns = thread.lifetime_ns;
    rows[use.lock].push_back(usage);
    all_rows.push_back(usage);
  }
  interval.cs_percent = overall_cs_percent(profile);

  Lock scratch;
  for (std::size_t index = 0; index < rows.size(); ++index) {
    Interval::Lock& lock = interval.locks[index];
    lock.used = !rows[index].empty();
    if (!lock.used) {
      lock.cs_percent = 0;
      continue;
    }
    scratch.usage = std::move(rows[index]);
    const LockMetrics metrics = measure_lock(scratch, interval.length_ns);
    lock.totals = metrics.totals;
    if (metrics.totals.cs_ns != 0 || metrics.totals.acquisitions == 0) {
      lock.cs_percent = metrics.cs_percent;
    }
  }
}

void share_out_waiting(const Reading& before, const Reading& after, Interval& interval) {
  for (const Reading::Caller& caller : after.callers) {
    if (const auto wait_ns = growth(earlier(before.callers, caller).wait_ns, caller.wait_ns)) {
      Interval::Lock& lock = interval.locks[caller.lock];
      (caller.holder ? lock.holders : lock.waiters).push_back({caller.place, wait_ns});
    }
  }
}

/// `next` leads from a lock to the one that its holder waits for.
void mark_cycles(const std::map<std::uint32_t, std::uint32_t>& next, Interval& interval) {
  std::map<std::uint32_t, std::uint32_t> reached_from;
  for (const auto& [start, unused] : next) {
    std::uint32_t at = start;
    while (next.contains(at) && reached_from.try_emplace(at, start).second) at = next.at(at);
    if (!next.contains(at) || reached_from.at(at) != start) continue;
    for (; !interval.locks[at].deadlocked; at = next.at(at)) interval.locks[at].deadlocked = true;
  }
}

void find_stalls(const Reading& before, const Reading& after, Interval& interval) {
  std::vector<const Reading::Use*> awaited(after.threads.size());
  for (const Reading::Use& use : after.uses) {
    if (use.waited_ns < kStallNs) continue;
    awaited[use.figures.thread] = &use;
    interval.locks[use.lock].stalls.push_back(
        {&after.threads[use.figures.thread], false, use.waited_ns});
  }
  std::map<std::uint32_t, std::uint32_t> next;
  for (const Reading::Use& use : after.uses) {
    const bool throughout = in_one_section(earlier(before.uses, use), use);
    const std::uint64_t held_ns = std::max(use.held_ns, throughout ? interval.length_ns : 0);
    if (held_ns < kStallNs) continue;
    const Reading::Use* wait = awaited[use.figures.thread];
    interval.locks[use.lock].stalls.push_back(
        {&after.threads[use.figures.thread], true, held_ns,
         wait != nullptr ? &after.locks[wait->lock] : nullptr});
    // The recording does not say which of several instances a thread holds or waits for.
    if (wait != nullptr && after.locks[use.lock].instances == 1) next[use.lock] = wait->lock;
  }
  mark_cycles(next, interval);
  for (Interval::Lock& lock : interval.locks) {
    std::ranges::stable_sort(lock.stalls, std::greater(), [](const Interval::Stall& stall) {
      return std::pair(stall.holds, stall.ns);
    });
  }
}

}  // namespace

Interval between(const Reading& before, const Reading& after) {
  Interval interval{.length_ns = growth(before.elapsed_ns, after.elapsed_ns)};
  interval.locks.reserve(after.locks.size());
  for (const Reading::Lock& lock : after.locks) interval.locks.push_back({.lock = &lock});
  measure(before, after, interval);
  share_out_waiting(before, after, interval);
  find_stalls(before, after, interval);
  return interval;
}

}  // namespace rclprof::live
