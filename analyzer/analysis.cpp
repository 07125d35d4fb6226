#include "analyzer/analysis.hpp"

#include <algorithm>
#include <tuple>

#include "analyzer/placement.hpp"
#include "analyzer/warnings.hpp"
#include "analyzer/wording.hpp"
#include "support/text.hpp"

namespace rclprof {
namespace {

std::vector<Finding> ranked_findings(const Profile& profile, const Machine& machine) {
  std::vector<Finding> findings;
  findings.reserve(profile.locks.size());
  for (const Lock& lock : profile.locks) {
    const LockMetrics metrics = measure_lock(lock, profile.duration_ns);
    findings.push_back({&lock, metrics, advise(lock, metrics, machine, profile.peak_threads)});
  }
  std::ranges::sort(findings, [](const Finding& a, const Finding& b) {
    const auto &first = a.metrics.cs_percent, &second = b.metrics.cs_percent;
    return first != second ? first > second : a.lock->id < b.lock->id;
  });
  return findings;
}

/// So that the report advises no more than the plan can carry out.
void keep_what_no_plan_holds(std::vector<Finding>& findings) {
  std::size_t changed = 0;
  for (Finding& finding : findings) {
    if (!finding.changes() || ++changed <= rcl::kMaxPlanLocks) continue;
    finding.advice.verdict = Verdict::kKeep;
    finding.advice.reason += " It stays as it is, because a plan holds only the hottest " +
                             count_of(rcl::kMaxPlanLocks, "lock") + ".";
  }
}

void assign_servers(Analysis& analysis) {
  std::vector<Finding*> delegated;
  std::vector<Demand> demands;
  for (Finding& finding : analysis.findings) {
    if (finding.advice.verdict != Verdict::kRcl) continue;
    delegated.push_back(&finding);
    demands.push_back({finding.metrics.load, finding.metrics.queue});
  }
  const std::vector<int> servers = place_on_servers(demands, analysis.machine.threads);
  std::vector<double>& loads = analysis.server_loads;
  for (std::size_t i = 0; i < delegated.size(); ++i) {
    delegated[i]->server = servers[i];
    loads.resize(std::max<std::size_t>(loads.size(), servers[i] + 1));
    loads[servers[i]] += demands[i].load;
  }
}

void link_nestings(Analysis& analysis) {
  std::vector<Nesting> nestings = analysis.profile.nestings;
  std::ranges::sort(nestings, [](const Nesting& a, const Nesting& b) {
    return std::tie(b.count, a.outer, a.inner) < std::tie(a.count, b.outer, b.inner);
  });
  const auto& rank_of = analysis.rank_of;
  for (const Nesting& nesting : nestings) {
    if (const auto outer = rank_of.find(nesting.outer); outer != rank_of.end()) {
      analysis.findings[outer->second].contains.push_back({nesting.inner, nesting.count});
    }
    if (const auto inner = rank_of.find(nesting.inner); inner != rank_of.end()) {
      analysis.findings[inner->second].nested_in.push_back({nesting.outer, nesting.count});
    }
  }
}

}  // namespace

std::string Analysis::describe(std::uint64_t id) const {
  const auto rank = rank_of.find(id);
  if (rank == rank_of.end() || findings[rank->second].lock->name.empty()) return format_id(id);
  return lock_label(*findings[rank->second].lock) + " (" + format_id(id) + ")";
}

Analysis analyse(const Profile& profile, const Machine& machine) {
  Analysis analysis{.profile = profile,
                    .machine = machine,
                    .cs_percent = overall_cs_percent(profile),
                    .findings = ranked_findings(profile, machine),
                    .cycles = find_cycles(profile.nestings)};
  analysis.rank_of.reserve(analysis.findings.size());
  for (std::size_t rank = 0; rank < analysis.findings.size(); ++rank) {
    analysis.rank_of.emplace(analysis.findings[rank].lock->id, rank);
  }
  keep_what_no_plan_holds(analysis.findings);
  assign_servers(analysis);
  link_nestings(analysis);
  analysis.warnings = warnings_for(analysis);
  return analysis;
}

}  // namespace rclprof
