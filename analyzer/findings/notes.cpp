#include "analyzer/findings/notes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analyzer/wording/wording.hpp"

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
    if (lock.kind == "rwlock" || !lock.shared || totals.acquisitions < kManyAcquisitions) continue;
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
  if (findings.list.empty()) {
    if (overlap.empty())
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

}  // namespace rclprof
