#include "commands/top/interval.hpp"

#include <algorithm>
#include <functional>
#include <map>

#include "analyzer/findings/finding.hpp"

namespace rclprof::live {
namespace {

/// A total may fall: a reading can catch a wait both as open and as ended.
std::uint64_t growth(std::uint64_t before, std::uint64_t after) {
  return after > before ? after - before : 0;
}

std::optional<std::uint64_t> growth(std::optional<std::uint64_t> before,
                                    std::optional<std::uint64_t> after) {
  return after ? std::optional(growth(before.value_or(0), *after)) : std::nullopt;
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
  for (const auto figure : {&Usage::retry_ns, &Usage::parked_ns}) {
    usage.*figure =
        growth((before.figures.*figure).value_or(0), (after.figures.*figure).value_or(0));
  }
  return usage;
}

/// What happened in the interval, in the form that the report's own rules take.
struct IntervalProfile {
  static constexpr std::uint32_t kUnused = ~0U;

  Profile profile;
  std::vector<std::uint32_t> index_of;  // in `profile`, of each lock of the reading
};

IntervalProfile profile_between(const Reading& before, const Reading& after) {
  Profile profile{.duration_ns = growth(before.elapsed_ns, after.elapsed_ns),
                  .cpus = after.cpus,
                  .peak_threads = static_cast<std::uint64_t>(
                      std::ranges::count_if(after.threads, &Reading::Thread::alive)),
                  .frames = after.frames,
                  .stuck_waits = after.stuck_waits};
  for (StuckWait& wait : profile.stuck_waits)
    wait.wait_ns = std::min(wait.wait_ns, profile.duration_ns);
  for (const Reading::Thread& thread : after.threads) {
    const Reading::Thread& was = earlier(before.threads, thread);
    profile.threads.push_back({.tid = thread.tid,
                               .name = thread.name,
                               .lifetime_ns = growth(was.lifetime_ns, thread.lifetime_ns),
                               .cs_ns = growth(was.cs_ns, thread.cs_ns),
                               .running_ns = growth(was.running_ns, thread.running_ns),
                               .idle_ns = growth(was.idle_ns, thread.idle_ns),
                               .io_ns = growth(was.io_ns, thread.io_ns),
                               .no_cpu_ns = growth(was.no_cpu_ns, thread.no_cpu_ns)});
  }
  profile.cpu_quota = after.cpu_quota;
  profile.throttled = after.throttled;
  for (UnexplainedWait wait : after.unexplained_waits) {
    const auto key = [](const UnexplainedWait& one) { return std::tie(one.kind, one.stack); };
    const auto was = std::ranges::lower_bound(before.unexplained_waits, key(wait), {}, key);
    if (was != before.unexplained_waits.end() && key(*was) == key(wait))
      wait.wait_ns = growth(was->wait_ns, wait.wait_ns);
    profile.unexplained_waits.push_back(std::move(wait));
  }
  std::vector<std::uint32_t> index_of(after.locks.size(), IntervalProfile::kUnused);
  for (const Reading::Use& use : after.uses) {
    const Reading::Use& was = earlier(before.uses, use);
    Thread& thread = profile.threads[use.figures.thread];
    const Usage usage = usage_between(was, use, thread.lifetime_ns);
    if (usage.acquisitions == 0 && usage.failed == 0 && usage.cs_ns == 0) continue;
    if (in_one_section(was, use)) thread.cs_ns = thread.lifetime_ns;
    if (index_of[use.lock] == IntervalProfile::kUnused) {
      index_of[use.lock] = static_cast<std::uint32_t>(profile.locks.size());
      const Reading::Lock& lock = after.locks[use.lock];
      profile.locks.push_back(
          {.id = lock.id, .kind = lock.kind, .name = lock.name, .instance_count = lock.instances});
    }
    Lock& lock = profile.locks[index_of[use.lock]];
    lock.usage.push_back(usage);
    lock.cpu_changes += growth(was.cpu_changes, use.cpu_changes);
    lock.hold_histogram.max = std::max(lock.hold_histogram.max, use.longest_hold_ns);
    lock.wait_histogram.max =
        std::max(lock.wait_histogram.max, use.figures.longest_wait_ns.value_or(0));
  }
  return {std::move(profile), std::move(index_of)};
}

void share_out_waiting(const Reading& before, const Reading& after, IntervalProfile& whole,
                       Interval& interval) {
  for (const Reading::Caller& caller : after.callers) {
    const Reading::Caller& was = earlier(before.callers, caller);
    const std::uint64_t wait_ns = growth(was.wait_ns, caller.wait_ns);
    Interval::Lock& row = interval.locks[caller.lock];
    if (wait_ns != 0)
      (caller.role == &Lock::holders ? row.holders : row.waiters)
          .push_back({caller.place, wait_ns});
    const std::uint32_t index = whole.index_of[caller.lock];
    if (caller.count > was.count && index != IntervalProfile::kUnused) {
      (whole.profile.locks[index].*caller.role)
          .push_back({*caller.stack, caller.count - was.count, wait_ns});
    }
  }
}

void measure(const IntervalProfile& whole, Interval& interval) {
  const Profile& profile = whole.profile;
  interval.cs_percent = overall_cs_percent(profile);
  std::vector<LockMetrics> metrics(profile.locks.size());
  std::vector<LockCost> costs;
  for (std::size_t row = 0; row < interval.locks.size(); ++row) {
    Interval::Lock& shown = interval.locks[row];
    const std::uint32_t index = whole.index_of[row];
    shown.used = index != IntervalProfile::kUnused;
    if (!shown.used) {
      shown.cs_percent = 0;
      continue;
    }
    const Lock& lock = profile.locks[index];
    const LockMetrics& measured = metrics[index] = measure_lock(lock, interval.length_ns);
    costs.push_back({&lock, &measured, measure_loss(lock, measured, profile)});
    shown.totals = measured.totals;
    shown.lost_ns = costs.back().loss.total_ns();
    if (measured.totals.cs_ns != 0 || measured.totals.acquisitions == 0)
      shown.cs_percent = measured.cs_percent;
  }
  const Findings findings = find_problems(profile, std::move(costs));
  interval.lost_percent = findings.lost_percent;
  if (findings.budget.running_ns) interval.budget = findings.budget.text();
  for (const Finding& finding : findings.list) interval.findings.push_back(finding.summary);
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
  IntervalProfile whole = profile_between(before, after);
  share_out_waiting(before, after, whole, interval);
  measure(whole, interval);
  find_stalls(before, after, interval);
  return interval;
}

}  // namespace rclprof::live
