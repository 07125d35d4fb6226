#include "analyzer/findings/prospects.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analyzer/advice/cures.hpp"

namespace rclprof {
namespace {

constexpr double kWorthwhileGain = 1.1;

/// What the sections would take with their data at hand, going by the quickest tenth of them.
double warm_hold_ns(const Assessment& assessment) {
  constexpr double kQuickest = 0.1;
  const Totals& totals = assessment.metrics.totals;
  const std::optional<std::uint64_t> quick_ns =
      quantile(assessment.lock->hold_histogram, kQuickest);
  return std::min(quick_ns ? real(*quick_ns) * real(totals.acquisitions) : INFINITY,
                  real(totals.hold_ns));
}

/// An estimate of the best throughput of the lock's threads, over what it was. At best they lose no
/// time that an algorithm could spare, and at best the sections follow each other without a gap.
double greatest_gain(Cause cause, const Assessment& assessment, const Profile& profile,
                     const ThreadTime& time) {
  const Lock& lock = *assessment.lock;
  const Totals& totals = assessment.metrics.totals;
  const Loss& loss = assessment.loss;
  double serial_ns = real(totals.hold_ns) - miss_time_ns(lock, totals, profile);
  double avoidable_ns = 0;
  if (cause == Cause::kHandOver || cause == Cause::kPreemption) {
    serial_ns = std::min(serial_ns, warm_hold_ns(assessment));
    avoidable_ns = std::max(real(loss.total_ns()), real(totals.cs_ns) - serial_ns);
  } else {  // no algorithm shortens a wait for a section that is long in itself
    double behind_holders = 0;
    for (const WeightedStack& holder : lock.holders) behind_holders += real(holder.wait_ns);
    avoidable_ns = real(loss.handover_ns) + std::max(real(loss.wait_ns) - behind_holders, 0.0);
  }
  const double users_ns = real(users_time_ns(lock, profile, time));
  const double side_by_side = real(std::max<std::uint64_t>(lock.instance_count, 1));
  return std::max(std::min(users_ns / std::max(users_ns - avoidable_ns, 1.0),
                           side_by_side * real(profile.duration_ns) / std::max(serial_ns, 1.0)),
                  1.0);
}

/// Why no algorithm is the cure. Absent if one may be.
std::optional<std::string> reason_against(const Finding& finding, const Profile& profile) {
  if (finding.cause == Cause::kDeadlock || finding.cause == Cause::kNeverReleased)
    return "it would hang under any algorithm";
  if (auto obstacle = obstacle_to_plans(*finding.lock, profile)) return obstacle;
  if (finding.cause == Cause::kRetries) return "try-locks go round any algorithm";
  return std::nullopt;
}

/// For a lock that is not a mutex. What these gain depends on more than a profile shows.
std::string cure_sentence(const Advice& advice) {
  if (!advice.cure && advice.hot) return "No plan is advised, but `rclprof tune` can try one.";
  if (!advice.cure) return "No plan is advised: no algorithm would save enough of that.";
  if (advice.cure == rcl::Algorithm::kPhaseFair)
    return "Without a rebuild: phase-fair, which lets the writer in, but gains no throughput.";
  return fmt::format("Without a rebuild: {}. Time it before you rely on it.",
                     name_of(*advice.cure));
}

std::string gain_sentence(const Analysis& analysis, const Assessment& assessment, double most) {
  const char* algorithm = name_of(assessment.algorithm(analysis.machine));
  if (const auto& projection = assessment.projection; projection && assessment.changes()) {
    const auto& gain = assessment.advice.verdict == Verdict::kRcl ? projection->rcl_gain
                                                                  : projection->replace_gain;
    if (gain) {
      return fmt::format(
          "Without a rebuild: {}, for a modelled {:.1f}x to {:.1f}x with {} threads.", algorithm,
          gain->low, gain->high, projection->pressure.threads);
    }
  }
  if (most < kWorthwhileGain) {
    return assessment.metrics.load > 0.5
               ? "A plan could gain under 10%: the sections run one at a time under any algorithm."
               : "A plan could gain under 10% on it.";
  }
  if (!assessment.changes()) {
    return fmt::format(
        "The thresholds advise no plan. One might gain up to {:.1f}x (estimated); `rclprof tune` "
        "tries some.",
        most);
  }
  return fmt::format(
      "Without a rebuild: {}, for up to {:.1f}x (estimated). Time it before you rely on it.",
      algorithm, most);
}

}  // namespace

void judge_plans(Analysis& analysis) {
  const ThreadTime& time = analysis.thread_time;
  for (Finding& finding : analysis.findings.list) {
    if (finding.cause > Cause::kHiddenLock) continue;  // no lock is to blame
    if (const auto reason = reason_against(finding, analysis.profile)) {
      finding.plan = fmt::format("No plan helps: {}.", *reason);
    } else if (!replaceable(*finding.lock)) {
      finding.plan = cure_sentence(analysis.of(*finding.lock).advice);
    } else if (finding.cause == Cause::kStarvedThread) {
      finding.plan =
          "Without a rebuild: a plan that gives it `ticket` or `loiter` bounds the wait, but gains "
          "no throughput.";
    } else {
      const Assessment& assessment = analysis.of(*finding.lock);
      finding.most_gain = greatest_gain(finding.cause, assessment, analysis.profile, time);
      finding.plan = gain_sentence(analysis, assessment, *finding.most_gain);
    }
  }
}

bool plan_is_promising(const Analysis& analysis, const Finding& finding) {
  if (finding.lock == nullptr || !analysis.of(*finding.lock).changes()) return false;
  return finding.most_gain >= kWorthwhileGain ||
         (analysis.of(*finding.lock).advice.cure && !reason_against(finding, analysis.profile));
}

}  // namespace rclprof
