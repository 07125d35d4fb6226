#include "analyzer/findings/finding.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "analyzer/findings/contention.hpp"
#include "analyzer/findings/hangs.hpp"
#include "analyzer/findings/hidden_locks.hpp"
#include "analyzer/findings/notes.hpp"
#include "analyzer/findings/other_time.hpp"
#include "analyzer/wording/wording.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxFindings = 20;
/// A lock is a finding from this share of the program's active time, or of its own threads' time.
constexpr double kLeastOfActivePercent = 2;
constexpr double kLeastOfUsersPercent = 5;
/// Small locks that cost this much of the active time together are no all-clear, so the worst of
/// them become findings.
constexpr double kMuchTogetherPercent = 5;
constexpr std::ptrdiff_t kFewSmallFindings = 3;

struct CauseNames {
  const char* name;
  const char* kind;
};
constexpr std::array<CauseNames, 18> kCauseNames = {{{"long-sections", "contention"},
                                                     {"hand-over", "contention"},
                                                     {"blocking", "contention"},
                                                     {"preemption", "contention"},
                                                     {"hot-shards", "contention"},
                                                     {"reader-scaling", "reader-scaling"},
                                                     {"starved-writer", "starvation"},
                                                     {"starved-thread", "starvation"},
                                                     {"retries", "retries"},
                                                     {"deadlock", "deadlock"},
                                                     {"never-released", "deadlock"},
                                                     {"hidden-lock", "contention"},
                                                     {"too-many-threads", "no-cpu"},
                                                     {"quota", "no-cpu"},
                                                     {"busy-machine", "no-cpu"},
                                                     {"unexplained", "unexplained"},
                                                     {"held-up", "contention"},
                                                     {"all-asleep", "deadlock"}}};
static_assert(kCauseNames.size() == static_cast<std::size_t>(Cause::kAllAsleep) + 1);

std::string headline_of(const Findings& findings) {
  if (findings.budget.all_ns == 0) return "No thread was seen.";
  const bool deadlocked = !findings.list.empty() && findings.list.front().cause == Cause::kDeadlock;
  return fmt::format("{}Thread time: {}.", deadlocked ? "It deadlocked. " : "",
                     findings.budget.text());
}

/// By the time lost, but after the hangs. A lock that wastes much of what the CPUs do is also why
/// they are short, so it stays ahead of the want of them.
void rank_among_locks(Finding finding, std::size_t hangs, Findings& findings) {
  constexpr std::uint64_t kMuchOneIn = 10;
  const TimeBudget& budget = findings.budget;
  const std::uint64_t much_ns =
      saturating_add(budget.running_ns.value_or(0), budget.lock_wait_ns) / kMuchOneIn;
  const std::uint64_t weight_ns = std::min(
      finding.loss.total_ns(), finding.cause == Cause::kUnexplained ? UINT64_MAX : much_ns);
  const auto place =
      std::find_if(findings.list.begin() + static_cast<std::ptrdiff_t>(hangs), findings.list.end(),
                   [&](const Finding& other) { return other.loss.total_ns() < weight_ns; });
  findings.list.insert(place, std::move(finding));
}

}  // namespace

const char* name_of(Cause cause) { return kCauseNames[static_cast<std::size_t>(cause)].name; }
const char* kind_of(Cause cause) { return kCauseNames[static_cast<std::size_t>(cause)].kind; }

const char* name_of(Finding::Site::Role role) {
  constexpr std::array kNames = {"holds", "waits", "holds-and-waits", "reads", "retries"};
  return kNames[static_cast<std::size_t>(role)];
}

bool Finding::involves(const Lock& one) const {
  return lock == &one || std::ranges::count(others, &one) != 0;
}

const Finding* Findings::about(const Lock& lock) const {
  const auto found =
      std::ranges::find_if(list, [&](const Finding& one) { return one.involves(lock); });
  return found != list.end() ? &*found : nullptr;
}

Findings find_problems(const Profile& profile, std::vector<LockCost> locks) {
  const ThreadTime time = thread_time_of(profile);
  Findings findings;
  std::uint64_t parked_ns = 0;
  for (const LockCost& cost : locks) {
    findings.lost_ns = saturating_add(findings.lost_ns, cost.loss.total_ns());
    parked_ns = saturating_add(parked_ns, cost.loss.parked_ns);
  }
  findings.budget = budget_of(profile, parked_ns);
  const Hangs hangs = find_hangs(profile);
  findings.list = hangs.findings;
  findings.list.resize(std::min(findings.list.size(), kMaxFindings), {});
  findings.lost_ns = std::min(saturating_add(findings.lost_ns, hangs.unrecorded_ns), time.all_ns);
  findings.lost_percent = percent_of(findings.lost_ns, time.all_ns);
  for (LockCost& cost : locks) {
    if (const auto hung = hangs.wait_ns_by_lock.find(cost.lock->id);
        hung != hangs.wait_ns_by_lock.end()) {
      cost.loss.wait_ns -= std::min(hung->second, cost.loss.wait_ns);
    }
  }

  // A lock can matter more to its own threads than a costlier one does to the program's.
  const auto candidates = std::min<std::ptrdiff_t>(std::ssize(locks), 5 * kMaxFindings);
  std::ranges::partial_sort(
      locks, locks.begin() + candidates, std::greater(),
      [](const LockCost& cost) { return std::pair(cost.loss.total_ns(), ~cost.lock->id); });
  const bool much_together =
      findings.list.empty() && !locks.empty() &&
      percent_of(findings.lost_ns, time.active_ns) >= kMuchTogetherPercent &&
      !is_noticeable(locks.front().loss, time.active_ns, kLeastOfActivePercent);
  for (std::ptrdiff_t rank = 0; rank < candidates && findings.list.size() < kMaxFindings; ++rank) {
    const LockCost& cost = locks[rank];
    const std::uint64_t users_ns = users_time_ns(*cost.lock, profile, time);
    const bool worst_of_many = much_together && rank < kFewSmallFindings;
    if (is_noticeable(cost.loss, time.active_ns, worst_of_many ? 0 : kLeastOfActivePercent) ||
        is_noticeable(cost.loss, users_ns, kLeastOfUsersPercent) || starves_for_long(cost)) {
      findings.list.push_back((is_hidden(*cost.lock) ? explain_hidden_lock : explain_contention)(
          cost, profile, time, users_ns));
    }
  }
  for (Finding& finding : find_other_losses(profile, findings.budget))
    rank_among_locks(std::move(finding), std::min(hangs.findings.size(), kMaxFindings), findings);
  findings.list.resize(std::min(findings.list.size(), kMaxFindings), {});
  for (Finding& finding : findings.list)
    finding.lost_percent = percent_of(std::min(finding.loss.total_ns(), time.all_ns), time.all_ns);
  findings.headline = headline_of(findings);
  add_notes(locks, profile, time, findings);
  return findings;
}

Findings find_problems(const Profile& profile) {
  std::vector<LockMetrics> metrics(profile.locks.size());
  std::vector<LockCost> costs;
  costs.reserve(metrics.size());
  for (std::size_t i = 0; i < metrics.size(); ++i) {
    const Lock& lock = profile.locks[i];
    metrics[i] = measure_lock(lock, profile.duration_ns);
    costs.push_back({&lock, &metrics[i], measure_loss(lock, metrics[i], profile)});
  }
  return find_problems(profile, std::move(costs));
}

}  // namespace rclprof
