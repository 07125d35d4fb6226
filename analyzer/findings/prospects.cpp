#include "analyzer/findings/prospects.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace rclprof {
namespace {

constexpr double kWorthwhileGain = 1.1;

/// The lost time that an algorithm could spare. None shortens a wait for a section that is long in
/// itself, but any wait beyond that is for a hand-over.
double avoidable_ns(const Assessment& assessment, Cause cause) {
  const Loss& loss = assessment.loss;
  if (cause == Cause::kHandOver || cause == Cause::kPreemption) return real(loss.total_ns());
  double behind_holders = 0;
  for (const WeightedStack& holder : assessment.lock->holders)
    behind_holders += real(holder.wait_ns);
  return real(loss.handover_ns) + std::max(real(loss.wait_ns) - behind_holders, 0.0);
}

/// An upper bound on the throughput of the lock's threads, over what it was. At best they lose no
/// avoidable time, and at best the sections follow each other without a gap or a cache miss.
double greatest_gain(Cause cause, const Assessment& assessment, const Profile& profile,
                     const ThreadTime& time) {
  const Lock& lock = *assessment.lock;
  const Totals& totals = assessment.metrics.totals;
  const double users_ns = real(users_time_ns(lock, profile, time));
  const double working_ns = std::max(users_ns - avoidable_ns(assessment, cause), 1.0);
  const double serial_ns = (real(totals.hold_ns) - miss_time_ns(lock, totals, profile)) /
                           real(std::max<std::uint64_t>(lock.instance_count, 1));
  return std::max(
      std::min(users_ns / working_ns, real(profile.duration_ns) / std::max(serial_ns, 1.0)), 1.0);
}

/// Why no algorithm is the cure. Null if one may be.
const char* reason_against(const Finding& finding) {
  if (finding.cause == Cause::kDeadlock || finding.cause == Cause::kNeverReleased)
    return "it would hang under any algorithm";
  if (!replaceable(*finding.lock)) return "`rclprof apply` changes only ordinary mutexes";
  if (finding.cause == Cause::kRetries) return "try-locks go round any algorithm";
  return nullptr;
}

std::string gain_sentence(const Analysis& analysis, const Assessment& assessment, double most) {
  const char* algorithm =
      name_of(algorithm_for(assessment.advice.verdict, *assessment.lock, analysis.machine));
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
        "The thresholds advise no plan. One could gain at most {:.1f}x (estimated); `rclprof tune` "
        "tries some.",
        most);
  }
  return fmt::format(
      "Without a rebuild: {}, for at most {:.1f}x (estimated). Time it before you rely on it.",
      algorithm, most);
}

}  // namespace

void judge_plans(Analysis& analysis) {
  const ThreadTime& time = analysis.thread_time;
  for (Finding& finding : analysis.findings.list) {
    if (const char* reason = reason_against(finding)) {
      finding.plan = fmt::format("No plan helps: {}.", reason);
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
  return finding.most_gain >= kWorthwhileGain && analysis.of(*finding.lock).changes();
}

}  // namespace rclprof
