#include "analyzer/advice/plan_builder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analyzer/advice/cures.hpp"
#include "analyzer/advice/plan_sources.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/shell.hpp"

namespace rclprof {
namespace {

std::string introduction(const Analysis& analysis) {
  const Machine& machine = analysis.machine;
  std::string algorithms;
  for (const char* name : rcl::kMutexAlgorithmNames) {
    algorithms.append(algorithms.empty() ? "" : ", ").append(name);
  }
  const std::string basis = machine.estimated
                                ? fmt::format("For the profiled machine ({})", machine.description)
                                : fmt::format("Thresholds for {}: {} and {}", machine.name,
                                              threshold_text(machine.lower_percent),
                                              threshold_text(machine.upper_percent));
  return fmt::format(
      "A plan for: {}\n{}.\n"
      "Use it with `rclprof apply PLAN -- COMMAND`, and edit it freely.\n"
      "Algorithms for mutexes: {}. For reader-writer locks: bravo, phase-fair. For spinlocks: "
      "park. "
      "A lock that is not listed stays as it is.",
      fit(shell_join(analysis.profile.command), 2 * kPageWidth), basis, algorithms);
}

std::string explanation(const Assessment& assessment) {
  const Lock& lock = *assessment.lock;
  std::string text = lock_label(lock);
  if (const std::string place = lock_place(lock); place != kUnknown) text += ", " + place;
  if (lock.instance_count > 1) text += ", " + count_of(lock.instance_count, "instance");
  text += "\n" + assessment.advice.reason;
  if (lock.origin == "first-use") {
    text += "\nThis id comes from the stack of the first acquisition, and may differ between runs.";
  }
  return text;
}

/// One entry may stand for several of the profile's locks, such as two streams.
void add_glibc_entries(const Assessment& assessment, const Profile& profile,
                       std::vector<rcl::Plan::Glibc>& entries) {
  for (const rcl::GlibcLock lock : glibc_locks_of(*assessment.lock, profile)) {
    if (std::ranges::count(entries, std::optional(lock), &rcl::Plan::Glibc::lock) == 0)
      entries.push_back({.lock = lock, .comment = explanation(assessment)});
  }
}

/// In a plan 0 means always, even for a lone thread, and 100 means never.
std::uint32_t sanl_threshold(double percent) {
  if (percent == kNever) return 100;
  return static_cast<std::uint32_t>(std::clamp(std::lround(percent), 1L, 99L));
}

/// Gives locks that delegate only at times a server that RCL's do not load, and SANL's locks the
/// machine's parameters.
void equip_adaptive_locks(rcl::Plan& plan, const Machine& machine) {
  const std::size_t server = std::min(plan.servers.size(), rcl::kMaxServers - 1);
  for (rcl::Plan::Lock& lock : plan.locks) {
    if (!rcl::uses_server(lock.algorithm) || lock.algorithm == rcl::Algorithm::kRcl) continue;
    lock.server = static_cast<int>(server);
    if (server == plan.servers.size()) {
      plan.servers.push_back({.id = lock.server, .comment = "For locks that delegate at times."});
    }
    if (lock.algorithm != rcl::Algorithm::kSanl || !machine.sanl) continue;
    lock.parameters.set(rcl::Parameter::kThetaL, sanl_threshold(machine.sanl->theta_l_percent));
    lock.parameters.set(rcl::Parameter::kThetaF, sanl_threshold(machine.sanl->theta_f_percent));
    lock.parameters.set(rcl::Parameter::kIdleScans, machine.sanl->idle_scans);
  }
}

}  // namespace

rcl::Plan build_plan(const Analysis& analysis) {
  rcl::Plan plan{.comment = introduction(analysis), .guard = true};
  for (const Analysis::Server& server : analysis.servers) {
    plan.servers.push_back(
        {.id = static_cast<int>(plan.servers.size()),
         .cpu = server.cpu,
         .comment = fmt::format(
             "Busy {:.0f}% of the time, by the model. `cpu` is \"auto\" or a CPU's number.",
             100 * server.busy)});
  }
  const PlanSources sources(analysis.profile);
  for (const Assessment& assessment : analysis.assessments) {
    if (!assessment.changes()) continue;
    if (assessment.is_hidden()) {
      add_glibc_entries(assessment, analysis.profile, plan.glibc);
      continue;
    }
    rcl::Plan::Lock choice{.algorithm = assessment.algorithm(analysis.machine),
                           .server = assessment.servers.empty() ? 0 : assessment.servers[0],
                           .comment = explanation(assessment)};
    if (assessment.servers.size() > 1) choice.servers = assessment.servers;
    sources.add_entries(*assessment.lock, choice, plan.locks);
  }
  // Arrays can fill it, and the locks come hottest first.
  plan.locks.resize(std::min(plan.locks.size(), rcl::kMaxPlanLocks));
  equip_adaptive_locks(plan, analysis.machine);
  if (plan.is_empty()) plan.comment += "\nNo lock in the profile would gain from a change.";
  if (!plan.locks.empty()) plan.modules = sources.modules();
  return plan;
}

}  // namespace rclprof
