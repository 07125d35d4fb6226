#include "analyzer/findings/notes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analyzer/findings/other_time.hpp"
#include "analyzer/wording/calling_frame.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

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

/// Threads that run side by side find a lock taken about as often as the others hold it. If they
/// hardly ever did, they took turns at a CPU, and the lock's cost was not seen.
std::string overlap_note(const std::vector<LockCost>& locks, const Profile& profile) {
  constexpr std::uint64_t kManyAcquisitions = 10'000;
  constexpr double kLeastExpected = 0.05;
  constexpr double kFarFewer = 20;
  const LockCost* worst = nullptr;
  double worst_expected = kLeastExpected;
  for (const LockCost& cost : locks) {
    const Lock& lock = *cost.lock;
    const Totals& totals = cost.metrics->totals;
    if (lock.kind == "rwlock" || is_hidden(lock) || !lock.shared ||
        totals.acquisitions < kManyAcquisitions)
      continue;
    double meetings = 0;
    for (const Usage& usage : lock.usage) {
      meetings +=
          real(usage.acquisitions) * per(totals.hold_ns - usage.hold_ns, profile.duration_ns);
    }
    // Of a pool, only the instances that are used count.
    double same_instance = lock.instances.empty() ? 1 / real(lock.instance_count) : 0;
    for (const Instance& one : lock.instances)
      same_instance += std::pow(per(one.acquisitions, totals.acquisitions), 2);
    const double expected = std::min(meetings / real(totals.acquisitions), 1.0) * same_instance;
    const double met = per(saturating_add(totals.contended, totals.failed), totals.acquisitions);
    const auto guards = [&](const Nesting& nesting) {
      return nesting.inner == lock.id && nesting.count > totals.acquisitions / 2;
    };
    if (expected > worst_expected && met < expected / kFarFewer &&
        std::ranges::none_of(profile.nestings, guards)) {
      worst = &cost;
      worst_expected = expected;
    }
  }
  if (worst == nullptr) return "";
  const Totals& totals = worst->metrics->totals;
  return fmt::format(
      "The threads that use {} seldom ran at the same time, so its cost is understated. By its "
      "hold times about {:.0f}% of its acquisitions would wait, and {} did. Profile on an idle "
      "machine, with a CPU for each busy thread.",
      lock_title(*worst->lock), 100 * worst_expected,
      percent_text(percent_of(totals.contended, totals.acquisitions)));
}

constexpr const char* kAllClear =
    "No problem was found. Not examined: cache lines that threads share without a lock, spinning "
    "inside the kernel, and whether idle threads could have had work.";

/// Time that counts as idle only because nothing shows it to be for a lock.
std::string doubtful_idleness(const Profile& profile, const TimeBudget& budget,
                              std::string_view kind, const char* how) {
  std::uint64_t all_ns = 0;
  const IdleWait* longest = nullptr;
  for (const IdleWait& wait : profile.idle_waits) {
    if (wait.kind != kind || wait.count != 0) continue;
    all_ns = saturating_add(all_ns, wait.wait_ns);
    if (longest == nullptr || wait.wait_ns > longest->wait_ns) longest = &wait;
  }
  if (longest == nullptr || !is_much(all_ns, profile, budget)) return "";
  return fmt::format(
      "For about {} of their time threads {}, most of all in {}. That was taken for idleness.",
      percent_text(percent_of(std::min(all_ns, budget.all_ns), budget.all_ns)), how,
      frame_text(calling_frame(longest->stack, profile)));
}

/// What keeps the lack of a finding from meaning that all is well.
std::vector<std::string> doubts_about(const Profile& profile, const TimeBudget& budget) {
  std::vector<std::string> doubts;
  if (!profile.ways) {
    doubts.emplace_back(
        "An earlier rclprof recorded this, and examined neither glibc's own locks nor those made "
        "of futexes or atomics. Profile again to see them.");
  } else if (!budget.running_ns) {
    doubts.emplace_back("How much the threads ran is not known.");
  } else if (is_much(budget.unknown_ns, profile, budget)) {
    doubts.push_back(fmt::format("{} of thread time is not accounted for.",
                                 percent_text(percent_of(budget.unknown_ns, budget.all_ns))));
  }
  for (const std::string& sentences : profile.blind_spots) doubts.push_back(printable(sentences));
  if (!profile.losses.empty()) doubts.emplace_back("Part of the recording was lost.");
  std::string spinning =
      doubtful_idleness(profile, budget, "spinning", "spun without trying for any lock");
  if (!spinning.empty()) doubts.push_back(std::move(spinning));
  return doubts;
}

}  // namespace

void add_notes(const std::vector<LockCost>& locks, const Profile& profile, const ThreadTime& time,
               Findings& findings) {
  const std::string overlap = overlap_note(locks, profile);
  if (!overlap.empty()) findings.notes.push_back(overlap);
  std::uint64_t others = 0;
  std::uint64_t others_ns = 0;
  for (const LockCost& cost : locks) {
    if (findings.about(*cost.lock) != nullptr) continue;
    ++others;
    others_ns = saturating_add(others_ns, cost.loss.total_ns());
  }
  const bool about_locks =
      std::ranges::any_of(findings.list, [](const Finding& one) { return one.lock != nullptr; });
  const std::vector<std::string> doubts = doubts_about(profile, findings.budget);
  if (findings.list.empty() && overlap.empty()) {
    findings.notes.emplace_back(doubts.empty() ? kAllClear
                                               : "There is no finding, but that is no all-clear.");
  } else if (!about_locks && !findings.list.empty() && overlap.empty()) {
    findings.notes.emplace_back("No lock that was seen costs much.");
  } else if (about_locks && others != 0) {
    findings.notes.push_back(
        fmt::format("{} cost{} {}{}.", count_of(others, "other lock"), others == 1 ? "s" : "",
                    others_ns == 0 ? "nothing" : percent_text(percent_of(others_ns, time.all_ns)),
                    others > 1 && others_ns != 0 ? " together" : ""));
  }
  for (const std::string& doubt : doubts) findings.notes.push_back(doubt);
  if (std::string note = doubtful_idleness(profile, findings.budget, "futex",
                                           "slept long on futexes that no hook sees");
      !note.empty())
    findings.notes.push_back(std::move(note));
  if (std::string note = parking_note(locks); !note.empty())
    findings.notes.push_back(std::move(note));
}

}  // namespace rclprof
