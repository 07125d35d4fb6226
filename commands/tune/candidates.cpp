#include "commands/tune/candidates.hpp"

#include <algorithm>
#include <set>
#include <sstream>

#include "analyzer/advice/cures.hpp"
#include "analyzer/advice/plan_builder.hpp"
#include "analyzer/advice/servers.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/error.hpp"

namespace rclprof::tuner {
namespace {

using rcl::Algorithm;

constexpr double kLeastPercentEach = 0.05;  // an array of global mutexes is many small locks

/// The share of thread time that another algorithm has to work on, or 0 if none can be given.
double percent_at_stake(const Assessment& assessment, const Analysis& analysis) {
  const Lock& lock = *assessment.lock;
  if (obstacle_to_plans(lock, analysis.profile) || !(lock.shared || is_hidden(lock))) return 0;
  const std::uint64_t users_ns = users_time_ns(lock, analysis.profile, analysis.thread_time);
  const std::optional<double> share = is_hidden(lock)
                                          ? percent_of(assessment.loss.total_ns(), users_ns)
                                          : assessment.metrics.cs_percent;
  return share >= kLeastPercentEach ? share.value_or(0) : 0;
}

/// `choice` for the hottest `most` locks that are worth it, whatever the advice.
rcl::Plan plan_with(Analysis analysis, const rcl::AlgorithmChoice& choice, std::size_t most) {
  const bool delegated = choice.algorithm == Algorithm::kRcl;
  analysis.servers.clear();
  const rcl::LockKind kind = rcl::kind_for(choice.algorithm);
  analysis.machine.replacement = choice.algorithm;  // so that it gets the machine's parameters
  for (Assessment& assessment : analysis.assessments) {
    const Lock& lock = *assessment.lock;
    const bool chosen = most > 0 && kind_in_plans(lock) == kind &&
                        percent_at_stake(assessment, analysis) > 0 &&
                        !(delegated && blocks(lock).value_or(false));
    most -= chosen ? 1 : 0;
    assessment.servers.clear();
    assessment.advice.verdict = !chosen     ? Verdict::kKeep
                                : delegated ? Verdict::kRcl
                                            : Verdict::kReplace;
  }
  assign_servers(analysis);
  rcl::Plan plan = build_plan(analysis);
  const auto give_choice = [&](auto& entry) {
    entry.algorithm = choice.algorithm;
    for (const rcl::Parameter parameter : rcl::kAllParameters) {
      if (choice.parameters.has(parameter))
        entry.parameters.set(parameter, choice.parameters[parameter]);
    }
  };
  std::ranges::for_each(plan.locks, give_choice);
  std::ranges::for_each(plan.glibc, give_choice);
  return plan;
}

std::string locks_in(const rcl::Plan& plan) {
  const std::size_t count = plan.locks.size() + plan.glibc.size();
  if (count != 1) return count_of(count, "lock");
  if (plan.glibc.empty()) return plan.locks.front().name;
  return std::string("glibc's lock ") +
         name_of(plan.glibc.front().lock.value_or(rcl::GlibcLock::kOther));
}

std::vector<rcl::AlgorithmChoice> every_algorithm(Algorithm first) {
  std::vector<rcl::AlgorithmChoice> choices = {{first}, {Algorithm::kRcl}, {Algorithm::kLoiter}};
  // The registry ends with the subtler ones.
  for (std::size_t i = rcl::kAlgorithmNames.size(); i-- > 0;) {
    choices.push_back({static_cast<Algorithm>(i)});
  }
  std::erase_if(choices, [](const rcl::AlgorithmChoice& choice) {
    return choice.algorithm == Algorithm::kPosix || !rcl::can_be_applied(choice.algorithm);
  });
  return choices;
}

}  // namespace

std::vector<rcl::AlgorithmChoice> parse_algorithms(const std::string& list) {
  std::vector<rcl::AlgorithmChoice> choices;
  std::istringstream items(list + ",");
  for (std::string item; std::getline(items, item, ',');) {
    std::erase(item, ' ');
    choices.push_back(rcl::parse_choice(item));
    if (!rcl::can_be_applied(choices.back().algorithm)) {
      throw Error(item + " needs a program linked with librcl, so tune cannot try it.");
    }
  }
  return choices;
}

std::vector<Candidate> make_candidates(const Profile& profile, const Machine& machine,
                                       std::vector<rcl::AlgorithmChoice> algorithms) {
  Machine here = machine;  // its thresholds may be borrowed, but the runs are on these CPUs
  here.threads = std::max(profile.cpus, 1);
  if (!machine.calibration) here.topology.clear();
  if (!here.costs) here.costs = find_machine(kReferenceMachine).costs;
  Analysis analysis = analyse(profile, here);
  analysis.costs = std::make_shared<const Machine::Costs>(here.costs.value_or(Machine::Costs()));

  double percent = 0;
  for (const Assessment& assessment : analysis.assessments)
    percent += percent_at_stake(assessment, analysis);
  if (percent < kLeastPercent) return {};

  std::vector<Candidate> candidates;
  std::set<std::string> seen;
  const auto add = [&](const std::string& name, rcl::Plan plan) {
    if (plan.is_empty() || (profile.cpus < 2 && !plan.servers.empty())) return;
    plan.comment.clear();
    for (rcl::Plan::Server& server : plan.servers) server.comment.clear();
    for (rcl::Plan::Lock& lock : plan.locks) lock.comment.clear();
    for (rcl::Plan::Glibc& entry : plan.glibc) entry.comment.clear();
    if (seen.insert(rcl::format_plan(plan)).second) candidates.push_back({name, std::move(plan)});
  };
  const auto add_choice = [&](const rcl::AlgorithmChoice& choice, std::size_t most) {
    const rcl::Plan plan = plan_with(analysis, choice, most);
    add(rcl::format_choice(choice) + " for " + locks_in(plan), plan);
  };
  const bool advised = algorithms.empty();
  if (advised) algorithms = every_algorithm(machine.replacement);
  for (std::size_t i = 0; i < algorithms.size(); ++i) {
    add_choice(algorithms[i], rcl::kMaxPlanLocks);
    if (advised && i == 1) add("the report's advice", build_plan(analysis));
    if (i < 2) add_choice(algorithms[i], 1);
  }
  return candidates;
}

}  // namespace rclprof::tuner
