#include "analyzer/analysis.hpp"

#include <algorithm>
#include <tuple>

#include "analyzer/advice/cures.hpp"
#include "analyzer/advice/profiled_machine.hpp"
#include "analyzer/advice/servers.hpp"
#include "analyzer/findings/hidden_locks.hpp"
#include "analyzer/findings/prospects.hpp"
#include "analyzer/warnings.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/error.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

std::vector<Assessment> ranked_assessments(const Profile& profile) {
  std::vector<std::pair<const Lock*, LockMetrics>> measured;
  measured.reserve(profile.locks.size());
  for (const Lock& lock : profile.locks) {
    measured.emplace_back(&lock, measure_lock(lock, profile.duration_ns));
  }
  std::ranges::sort(measured, [](const auto& a, const auto& b) {
    const auto &first = a.second.cs_percent, &second = b.second.cs_percent;
    return first != second ? first > second : a.first->id < b.first->id;
  });
  std::vector<Assessment> assessments;
  assessments.reserve(measured.size());
  for (const auto& [lock, metrics] : measured)
    assessments.push_back({lock, metrics, measure_loss(*lock, metrics, profile)});
  return assessments;
}

std::shared_ptr<const Machine::Costs> costs_for(const Machine& machine) {
  const std::optional<Machine::Costs> costs =
      machine.costs ? machine.costs : find_machine(kReferenceMachine).costs;
  if (!costs) throw Error("the built-in machine files have no [costs]. Install rclprof again.");
  return std::make_shared<const Machine::Costs>(*costs);
}

/// The greatest share of the lock's sections that lie within those of a single mutex.
double guarded_share(const Analysis& analysis, const Assessment& assessment) {
  for (const Assessment::Neighbour& outer : assessment.nested_in) {
    const auto rank = analysis.rank_of.find(outer.id);
    if (rank == analysis.rank_of.end() || outer.id == assessment.lock->id) continue;
    const Lock& lock = *analysis.assessments[rank->second].lock;
    if (lock.kind == "rwlock" || lock.instance_count > 1 ||
        (!lock.shared && analysis.workforce.threads > 1))
      continue;
    return std::min(
        percent_of(outer.count, assessment.metrics.totals.acquisitions).value_or(0) / 100, 1.0);
  }
  return 0;
}

void project(Analysis& analysis, int threads) {
  analysis.costs = costs_for(analysis.machine);
  std::vector<Projector::Entry> entries;
  entries.reserve(analysis.assessments.size());
  for (const Assessment& assessment : analysis.assessments) {
    Projector::Entry& entry = entries.emplace_back(Projector::Entry{assessment.lock});
    if (!assessment.metrics.cs_percent || assessment.metrics.totals.acquisitions == 0 ||
        is_hidden(*assessment.lock))
      continue;
    entry.model.emplace(*assessment.lock, assessment.metrics, guarded_share(analysis, assessment),
                        analysis.profile, analysis.workforce, *analysis.costs);
  }
  analysis.projector = std::make_shared<const Projector>(
      std::move(entries), threads, std::max(threads, analysis.machine.threads));
  for (std::size_t rank = 0; rank < analysis.assessments.size(); ++rank) {
    analysis.assessments[rank].projection = analysis.projector->project(rank);
  }
}

/// So that the report advises no more than the plan can carry out.
void keep_what_no_plan_holds(std::vector<Assessment>& assessments) {
  std::size_t changed = 0;
  for (Assessment& assessment : assessments) {
    if (!assessment.changes() || ++changed <= rcl::kMaxPlanLocks) continue;
    assessment.advice.verdict = Verdict::kKeep;
    assessment.advice.reason += " It stays as it is, because a plan holds only the hottest " +
                                count_of(rcl::kMaxPlanLocks, "lock") + ".";
  }
}

Findings findings_of(const Analysis& analysis) {
  std::vector<LockCost> costs;
  costs.reserve(analysis.assessments.size());
  for (const Assessment& one : analysis.assessments)
    costs.push_back({one.lock, &one.metrics, one.loss});
  return find_problems(analysis.profile, std::move(costs));
}

Advice advice_for(const Assessment& assessment, const Analysis& analysis,
                  std::optional<int> threads) {
  const Lock& lock = *assessment.lock;
  const Profile& profile = analysis.profile;
  if (assessment.loss.is_parking())
    return {.reason = "It is held to park threads, which is not contention."};
  if (lock.kind != "mutex" && (lock.shared || is_hidden(lock)) && kind_in_plans(lock)) {
    const std::optional<std::string> obstacle = obstacle_to_plans(lock, profile);
    if (!obstacle) return advise_cure(assessment, analysis);
    if (!is_hidden(lock))
      return {.hot = analysis.findings.about(lock) != nullptr, .reason = *obstacle + "."};
  }
  if (is_hidden(lock)) {
    return {.reason = std::string(precision_sentence(lock, assessment.metrics.totals)) +
                      " `rclprof apply` cannot change it."};
  }
  const auto gain = [&] {
    return server_gain(lock, assessment.metrics, profile, analysis.workforce, analysis.machine,
                       threads);
  };
  return advise(lock, assessment.metrics, analysis.machine, profile.peak_threads,
                assessment.projection ? &assessment.projection->pressure : nullptr, gain);
}

void link_nestings(Analysis& analysis) {
  std::vector<Nesting> nestings = analysis.profile.nestings;
  std::ranges::sort(nestings, [](const Nesting& a, const Nesting& b) {
    return std::tie(b.count, a.outer, a.inner) < std::tie(a.count, b.outer, b.inner);
  });
  const auto& rank_of = analysis.rank_of;
  for (const Nesting& nesting : nestings) {
    if (const auto outer = rank_of.find(nesting.outer); outer != rank_of.end()) {
      analysis.assessments[outer->second].contains.push_back({nesting.inner, nesting.count});
    }
    if (const auto inner = rank_of.find(nesting.inner); inner != rank_of.end()) {
      analysis.assessments[inner->second].nested_in.push_back({nesting.outer, nesting.count});
    }
  }
}

}  // namespace

std::string Analysis::describe(std::uint64_t id) const {
  const auto rank = rank_of.find(id);
  if (rank == rank_of.end() || assessments[rank->second].lock->name.empty()) return format_id(id);
  return lock_label(*assessments[rank->second].lock) + " (" + format_id(id) + ")";
}

std::vector<ScalingPoint> Analysis::curve(const Assessment& assessment) const {
  return projector ? projector->curve(&assessment - assessments.data())
                   : std::vector<ScalingPoint>();
}

Analysis analyse(const Profile& profile, const Machine& machine, std::optional<int> threads) {
  Analysis analysis{.profile = profile,
                    .machine = machine,
                    .cs_percent = overall_cs_percent(profile),
                    .assessments = ranked_assessments(profile),
                    .thread_time = thread_time_of(profile),
                    .cycles = find_cycles(profile.nestings),
                    .workforce = workforce_of(profile)};
  analysis.rank_of.reserve(analysis.assessments.size());
  for (std::size_t rank = 0; rank < analysis.assessments.size(); ++rank) {
    analysis.rank_of.emplace(analysis.assessments[rank].lock->id, rank);
  }
  link_nestings(analysis);
  if (threads) project(analysis, *threads);
  analysis.findings = findings_of(analysis);
  for (Assessment& assessment : analysis.assessments) {
    assessment.advice = advice_for(assessment, analysis, threads);
    if (assessment.advice.verdict == Verdict::kRcl && !analysis.costs)
      analysis.costs = costs_for(machine);
  }
  keep_what_no_plan_holds(analysis.assessments);
  assign_servers(analysis);
  judge_plans(analysis);
  const std::vector<std::string> warnings = warnings_for(analysis);
  analysis.warnings.insert(analysis.warnings.begin(), warnings.begin(), warnings.end());
  return analysis;
}

}  // namespace rclprof
