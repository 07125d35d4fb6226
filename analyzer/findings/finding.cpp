#include "analyzer/findings/finding.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "analyzer/findings/contention.hpp"
#include "analyzer/findings/hangs.hpp"
#include "analyzer/wording/wording.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxFindings = 20;
/// Of the time of the threads that use the lock.
constexpr double kLeastLostPercent = 2;
/// Small locks that cost this much of the active time together are no all-clear, so the worst of
/// them become findings.
constexpr double kMuchTogetherPercent = 5;
constexpr std::size_t kFewSmallFindings = 3;

struct CauseNames {
  const char* name;
  const char* kind;
};
constexpr std::array<CauseNames, 11> kCauseNames = {{{"long-sections", "contention"},
                                                     {"hand-over", "contention"},
                                                     {"blocking", "contention"},
                                                     {"preemption", "contention"},
                                                     {"hot-shards", "contention"},
                                                     {"reader-scaling", "reader-scaling"},
                                                     {"starved-writer", "starvation"},
                                                     {"starved-thread", "starvation"},
                                                     {"retries", "retries"},
                                                     {"deadlock", "deadlock"},
                                                     {"never-released", "deadlock"}}};
static_assert(kCauseNames.size() == static_cast<std::size_t>(Cause::kNeverReleased) + 1);

std::string parking_note(const std::vector<LockCost>& locks) {
  const auto parks = [](const LockCost& cost) { return cost.loss.parked_ns != 0; };
  const auto longest =
      std::ranges::max_element(locks, {}, [](const LockCost& cost) { return cost.loss.parked_ns; });
  if (longest == locks.end() || !parks(*longest)) return "";
  const auto others = static_cast<std::uint64_t>(std::ranges::count_if(locks, parks) - 1);
  return fmt::format(
      "{}{} held to park threads, which never do anything under it. That waiting ({}) counts as "
      "idle time.",
      lock_title(*longest->lock),
      others == 0 ? " is" : ", like " + count_of(others, "other lock") + ", is",
      duration_text(longest->loss.parked_ns));
}

void add_notes(const std::vector<LockCost>& locks, const ThreadTime& time, Findings& findings) {
  std::uint64_t others = 0;
  std::uint64_t others_ns = 0;
  for (const LockCost& cost : locks) {
    if (findings.about(*cost.lock) != nullptr) continue;
    ++others;
    others_ns = saturating_add(others_ns, cost.loss.total_ns());
  }
  if (findings.list.empty()) {
    findings.notes.emplace_back(
        "No problem was found among the pthread and C11 locks. glibc's own locks, and those made "
        "of futexes or atomics, were not examined.");
  } else if (others != 0) {
    findings.notes.push_back(
        fmt::format("{} cost{} {}{}.", count_of(others, "other lock"), others == 1 ? "s" : "",
                    others_ns == 0 ? "nothing" : percent_text(percent_of(others_ns, time.all_ns)),
                    others > 1 && others_ns != 0 ? " together" : ""));
  }
  if (std::string note = parking_note(locks); !note.empty())
    findings.notes.push_back(std::move(note));
}

std::string headline_of(const Findings& findings, const Profile& profile) {
  if (!findings.list.empty() && findings.list.front().cause == Cause::kDeadlock)
    return "It deadlocked.";
  if (profile.locks.empty()) return "No lock was seen.";
  if (findings.lost_ns == 0) return "It lost no time to the locks that were seen.";
  return fmt::format("{} of thread time was lost to locks.", percent_text(findings.lost_percent));
}

}  // namespace

const char* name_of(Cause cause) { return kCauseNames[static_cast<std::size_t>(cause)].name; }
const char* kind_of(Cause cause) { return kCauseNames[static_cast<std::size_t>(cause)].kind; }

const char* name_of(Finding::Site::Role role) {
  constexpr std::array kNames = {"holds", "waits", "holds-and-waits", "reads", "retries"};
  return kNames[static_cast<std::size_t>(role)];
}

const Finding* Findings::about(const Lock& lock) const {
  const auto found = std::ranges::find(list, &lock, &Finding::lock);
  return found != list.end() ? &*found : nullptr;
}

Findings find_problems(const Profile& profile, std::vector<LockCost> locks) {
  const ThreadTime time = thread_time_of(profile);
  Findings findings;
  for (const LockCost& cost : locks)
    findings.lost_ns = saturating_add(findings.lost_ns, cost.loss.total_ns());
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
      findings.list.empty() && percent_of(findings.lost_ns, time.active_ns) >= kMuchTogetherPercent;
  for (std::ptrdiff_t rank = 0; rank < candidates && findings.list.size() < kMaxFindings; ++rank) {
    const LockCost& cost = locks[rank];
    const std::uint64_t users_ns = users_time_ns(*cost.lock, profile, time);
    const bool worst_of_many =
        much_together && rank < static_cast<std::ptrdiff_t>(kFewSmallFindings) &&
        cost.loss.total_ns() >= locks.front().loss.total_ns() / 2 &&
        !is_noticeable(locks.front().loss, time.active_ns, kLeastLostPercent);
    if (is_noticeable(cost.loss, users_ns, worst_of_many ? 0 : kLeastLostPercent) ||
        starves_for_long(cost)) {
      findings.list.push_back(explain_contention(cost, profile, time, users_ns));
    }
  }
  for (Finding& finding : findings.list)
    finding.lost_percent = percent_of(std::min(finding.loss.total_ns(), time.all_ns), time.all_ns);
  findings.headline = headline_of(findings, profile);
  add_notes(locks, time, findings);
  return findings;
}

}  // namespace rclprof
