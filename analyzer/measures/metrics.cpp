#include "analyzer/measures/metrics.hpp"

#include <algorithm>

namespace rclprof {
namespace {

// A thread is incidental if it takes the lock rarely and spends little of its life on it. Rarity
// alone would also drop a starved thread, whose few acquisitions are all waiting.
constexpr double kOnceOrTwice = 2;
constexpr double kRareShareOfBusiest = 0.05;
constexpr double kSlightShare = 0.1;
// A main thread that locks in passing may wait long by chance, behind all of its workers.
constexpr double kSlightShareInPassing = 0.5;
constexpr std::size_t kFewThreads = 4;
constexpr std::uint64_t kPassingLife = 50;  // times shorter than the longest

double attempts_per_user(const ThreadUse& use) {
  return static_cast<double>(saturating_add(use.totals.acquisitions, use.totals.failed)) /
         static_cast<double>(use.users);
}

/// Time in sections over lifetime, of the threads that `include` picks.
template <class Predicate>
std::optional<double> pooled_percent(const std::vector<ThreadUse>& uses, Predicate include) {
  std::uint64_t cs_ns = 0;
  std::uint64_t lifetime_ns = 0;
  for (const ThreadUse& use : uses) {
    if (!include(use)) continue;
    cs_ns = saturating_add(cs_ns, use.totals.cs_ns);
    lifetime_ns = saturating_add(lifetime_ns, use.lifetime_ns);
  }
  return percent_of(cs_ns, lifetime_ns);
}

void clamp_and_mark_incidental(std::vector<ThreadUse>& uses) {
  double busiest = 0;
  std::uint64_t longest_life = 0;
  const ThreadUse* heaviest = nullptr;
  for (ThreadUse& use : uses) {
    use.totals.cs_ns = std::min(use.totals.cs_ns, use.lifetime_ns);
    busiest = std::max(busiest, attempts_per_user(use));
    longest_life = std::max(longest_life, use.lifetime_ns / use.users);
    if (heaviest == nullptr || use.totals.cs_ns > heaviest->totals.cs_ns) heaviest = &use;
  }
  // Where every thread is rare, the one with the most time in sections stands for the regulars.
  const bool all_rare = busiest <= kOnceOrTwice;
  // Unless it hardly lived: a moment of a passing thread is not the lock's share of the program.
  if (all_rare && uses.size() <= kFewThreads && heaviest != nullptr &&
      heaviest->lifetime_ns < longest_life / kPassingLife) {
    return;
  }
  const double rare = std::max(kOnceOrTwice, kRareShareOfBusiest * busiest);
  const auto regular = [&](const ThreadUse& use) {
    return all_rare ? &use == heaviest : attempts_per_user(use) > rare;
  };
  const double regulars_percent = pooled_percent(uses, regular).value_or(0);
  for (ThreadUse& use : uses) {
    const bool in_passing = !all_rare && attempts_per_user(use) <= kOnceOrTwice &&
                            use.lifetime_ns / use.users >= longest_life / 2;
    const double slight = in_passing ? kSlightShareInPassing : kSlightShare;
    use.incidental = !regular(use) && percent_of(use.totals.cs_ns, use.lifetime_ns).value_or(0) <
                                          slight * regulars_percent;
  }
}

std::optional<double> cs_percent(const std::vector<ThreadUse>& uses) {
  return pooled_percent(uses, [](const ThreadUse& use) { return !use.incidental; });
}

}  // namespace

std::optional<double> percent_of(std::uint64_t part, std::uint64_t whole) {
  if (whole == 0) return std::nullopt;
  return 100 * static_cast<double>(part) / static_cast<double>(whole);
}

void Totals::add(const Usage& usage) {
  acquisitions = saturating_add(acquisitions, usage.acquisitions);
  contended = saturating_add(contended, usage.contended);
  failed = saturating_add(failed, usage.failed);
  wait_ns = saturating_add(wait_ns, usage.wait_ns);
  hold_ns = saturating_add(hold_ns, usage.hold_ns);
  cs_ns = saturating_add(cs_ns, usage.cs_ns);
  retry_ns = saturating_add(retry_ns, usage.retry_ns.value_or(0));
}

std::vector<ThreadUse> thread_uses(const Lock& lock) {
  std::vector<Usage> rows = lock.usage;
  std::ranges::sort(rows, {}, &Usage::thread);
  std::vector<ThreadUse> uses;
  uses.reserve(rows.size());
  for (const Usage& row : rows) {
    if (uses.empty() || uses.back().thread != row.thread) uses.push_back({.thread = row.thread});
    ThreadUse& use = uses.back();
    // A thread that both reads and writes has two rows, but lives once.
    use.users = std::max(use.users, row.users);
    use.lifetime_ns = std::max(use.lifetime_ns, row.lifetime_ns);
    use.totals.add(row);
  }
  clamp_and_mark_incidental(uses);
  return uses;
}

LockMetrics measure_lock(const Lock& lock, std::uint64_t duration_ns) {
  LockMetrics metrics;
  for (const Usage& usage : lock.usage) metrics.totals.add(usage);
  const std::vector<ThreadUse> uses = thread_uses(lock);
  metrics.cs_percent = cs_percent(uses);
  for (const ThreadUse& use : uses) {
    if (!use.incidental) metrics.users = saturating_add(metrics.users, use.users);
  }
  metrics.hold_known = metrics.totals.hold_ns > 0 || !lock.hold_histogram.buckets.empty() ||
                       (metrics.totals.acquisitions == 0 && !is_hidden(lock));
  metrics.load = percent_of(metrics.totals.hold_ns, duration_ns).value_or(0) / 100;
  return metrics;
}

const char* precision_of(const Lock& lock, const Totals& totals) {
  if (lock.kind == "spinning" || !waits_of(lock, totals.contended)) return "estimate";
  // These spin, retry or wake others outside the waits that are timed.
  const bool partly_seen = lock.kind == "glibc" || lock.kind == "futex" || lock.kind == "openmp" ||
                           lock.kind == "condition";
  return partly_seen ? "lower-bound" : "exact";
}

Totals side_totals(const Lock& lock, bool readers) {
  Totals totals;
  for (const Usage& usage : lock.usage) {
    if (usage.reader == readers) totals.add(usage);
  }
  return totals;
}

std::vector<ThreadUse> overall_uses(const Profile& profile) {
  std::vector<ThreadUse> uses(profile.threads.size());
  for (const Lock& lock : profile.locks) {
    if (is_hidden(lock)) continue;
    for (const Usage& usage : lock.usage) uses[usage.thread].totals.add(usage);
  }
  for (std::size_t i = 0; i < uses.size(); ++i) {
    uses[i].users = std::max<std::uint64_t>(profile.threads[i].count, 1);
    uses[i].lifetime_ns = profile.threads[i].lifetime_ns;
    uses[i].totals.cs_ns = profile.threads[i].cs_ns;  // not the sum, which counts nesting twice
  }
  clamp_and_mark_incidental(uses);
  return uses;
}

std::optional<double> overall_cs_percent(const Profile& profile) {
  return cs_percent(overall_uses(profile));
}

std::vector<std::uint32_t> processes_using(const Lock& lock, const Profile& profile) {
  std::vector<std::uint32_t> processes;
  processes.reserve(lock.usage.size());
  for (const Usage& usage : lock.usage) processes.push_back(profile.threads[usage.thread].process);
  std::ranges::sort(processes);
  processes.erase(std::unique(processes.begin(), processes.end()), processes.end());
  return processes;
}

}  // namespace rclprof
