#include "analyzer/advice/servers.hpp"

#include <algorithm>

#include "analyzer/advice/placement.hpp"
#include "analyzer/advice/topology.hpp"
#include "support/error.hpp"

namespace rclprof {
namespace {

/// Rarer nesting than this, among the sections of the less used lock, does not tie two together.
constexpr double kOftenNestedPercent = 5;
constexpr double kLeastOwnShare = 0.02;

struct Needs {
  std::vector<Demand> demands;
  std::vector<std::pair<std::size_t, std::size_t>> nested;
};

Needs needs_of(const Analysis& analysis, const std::vector<Assessment*>& delegated) {
  std::unordered_map<std::uint64_t, std::size_t> index_of;
  for (const Assessment* assessment : delegated)
    index_of.emplace(assessment->lock->id, index_of.size());
  const Machine::Costs& costs = *analysis.costs;
  const Workforce& workforce = analysis.workforce;
  Needs needs;
  double own_ns = workforce.lifetime_ns;
  double travel_ns = 0;
  for (const Assessment* assessment : delegated) {
    const Totals& totals = assessment->metrics.totals;
    double inside = 0;  // share of its sections that another's server runs anyway
    for (const Assessment::Neighbour& outer : assessment->nested_in) {
      const auto other = index_of.find(outer.id);
      if (other == index_of.end()) continue;
      const std::uint64_t fewer =
          std::min(totals.acquisitions, delegated[other->second]->metrics.totals.acquisitions);
      if (percent_of(outer.count, fewer).value_or(0) < kOftenNestedPercent) continue;
      needs.nested.emplace_back(other->second, needs.demands.size());
      inside += percent_of(outer.count, totals.acquisitions).value_or(0) / 100;
    }
    const double outermost = std::max(1 - inside, 0.0);
    const double requests = outermost * static_cast<double>(totals.acquisitions);
    const LockModel model(*assessment->lock, assessment->metrics, 0, analysis.profile, workforce,
                          costs);
    needs.demands.push_back(
        {requests * (model.local_ns() + costs.rcl_request_ns),
         static_cast<int>(std::min<double>(model.instances() + 0.5, rcl::kMaxServers))});
    own_ns -= outermost * static_cast<double>(totals.cs_ns);
    travel_ns += requests * std::max(costs.rcl_round_trip_ns - costs.rcl_request_ns, 0.0);
  }
  own_ns = std::max(own_ns, kLeastOwnShare * workforce.lifetime_ns) / workforce.stretch + travel_ns;
  for (Demand& demand : needs.demands) demand.work /= std::max(own_ns, 1.0);
  return needs;
}

/// CPU numbers mean something only on the machine described: either the profile was taken on all of
/// it, or the plan is for more threads than the profiled machine could run.
void pin_servers(Analysis& analysis, int clients) {
  const int profiled_cpus = analysis.profile.cpus;
  const Machine& machine = analysis.machine;
  const bool elsewhere =
      analysis.projector && clients > profiled_cpus && clients <= machine.threads;
  if (machine.topology.empty() || (!elsewhere && profiled_cpus < machine.threads)) return;
  try {
    const Topology topology = load_topology(machine.topology);
    if (clients > topology.cpus() && analysis.projector) return;
    if (!elsewhere && topology.cpus() != profiled_cpus) return;
    const std::vector<int> cpus =
        server_cpus(topology, static_cast<int>(analysis.servers.size()), clients);
    for (std::size_t i = 0; i < cpus.size(); ++i) analysis.servers[i].cpu = cpus[i];
  } catch (const Error& error) {
    analysis.warnings.push_back(std::string("Servers will choose their own CPUs: ") + error.what());
  }
}

}  // namespace

void assign_servers(Analysis& analysis) {
  std::vector<Assessment*> delegated;
  for (Assessment& assessment : analysis.assessments) {
    if (assessment.advice.verdict == Verdict::kRcl) delegated.push_back(&assessment);
  }
  if (delegated.empty()) return;
  const Needs needs = needs_of(analysis, delegated);
  const int clients =
      analysis.projector
          ? analysis.projector->threads()
          : static_cast<int>(std::min<double>(analysis.workforce.threads, kMaxProjectedThreads));
  const int cpus =
      analysis.projector ? std::max(clients, analysis.machine.threads) : analysis.machine.threads;
  const Placement placement = place_on_servers(needs.demands, needs.nested, clients, cpus);
  for (const double busy : placement.busy) analysis.servers.push_back({.busy = busy});
  for (std::size_t i = 0; i < delegated.size(); ++i) {
    const std::vector<int>& servers = delegated[i]->servers = placement.servers_of[i];
    for (const int server : servers) {
      analysis.servers[server].load +=
          delegated[i]->metrics.load / static_cast<double>(servers.size());
    }
  }
  pin_servers(analysis, clients);
}

}  // namespace rclprof
