#include "analyzer/advice/profiled_machine.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analyzer/measures/loss.hpp"
#include "analyzer/wording/wording.hpp"
#include "runtime/server/cpus.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

/// Under this share of time in sections, no algorithm could save a tenth.
constexpr double kLowerPercent = 10;

// Typical of a server of today, for a profile that does not have them.
constexpr double kUsualWakeNs = 6000;
constexpr double kUsualPairNs = 15;

/// A trip to a server moves the request and the top of the client's stack, there and back.
constexpr double kTransfersPerTrip = 4.5;
constexpr double kSwitchingNs = 150;  // the server's and the client's changes of stack

/// LOITER leaves a lock to one thread only if that comes back within its grace, or not much later.
constexpr double kLongestRestrictedPauseNs = 2500;
constexpr double kLeastCpusForClients = 0.9;

Machine::Costs costs_in(const Profile& profile, int cpus) {
  const double transfer = profile.transfer_ns.value_or(kUsualTransferNs);
  Machine::Costs costs{.pair_ns = profile.pair_ns.value_or(kUsualPairNs),
                       .handoff_ns = 2 * transfer + kWakeCallNs / 2,
                       .replacement_handoff_ns = 2 * transfer,
                       .rcl_round_trip_ns = kTransfersPerTrip * transfer + kSwitchingNs,
                       .rcl_request_ns = transfer + kSwitchingNs / 2,
                       .source = "estimated from the profile"};
  costs.distances.push_back(
      {"machine", std::max(cpus, 2), transfer, profile.wake_ns.value_or(kUsualWakeNs)});
  return costs;
}

std::string description_of(const Profile& profile, int cpus) {
  std::string text = count_of(std::max(profile.cpus, 1), "CPU");
  if (profile.cores && profile.cores < profile.cpus)
    text += " on " + count_of(*profile.cores, "core");
  if (cpus < profile.cpus)
    text += fmt::format(" under a quota of {:g}", profile.cpu_quota.value_or(0));
  return text;
}

/// How many CPUs the threads that hardly use the lock keep busy.
double cpus_of_others(const Lock& lock, const Profile& profile) {
  std::vector<bool> uses(profile.threads.size());
  for (const ThreadUse& use : thread_uses(lock)) {
    if (!use.incidental && use.thread < uses.size()) uses[use.thread] = true;
  }
  double wanted_ns = 0;
  for (std::size_t index = 0; index < uses.size(); ++index) {
    const Thread& thread = profile.threads[index];
    if (!uses[index])
      wanted_ns += real(thread.running_ns.value_or(0)) + real(thread.no_cpu_ns.value_or(0));
  }
  return wanted_ns / std::max(real(profile.duration_ns), 1.0);
}

}  // namespace

Machine profiled_machine(const Profile& profile) {
  const double quota = std::clamp(profile.cpu_quota.value_or(0), 0.0, 1e6);
  const int cpus = rcl::usable_cpus(std::max(profile.cpus, 1),
                                    static_cast<std::uint32_t>(std::lround(1000 * quota)));
  return {.name = kProfiledMachine,
          .description = description_of(profile, cpus),
          .source = profile.transfer_ns ? "estimated from its measured costs"
                                        : "estimated from typical costs",
          .threads = cpus,
          .lower_percent = kLowerPercent,
          .upper_percent = kNever,
          .locality = Machine::Locality(),
          .replacement = rcl::Algorithm::kLoiter,
          .costs = costs_in(profile, cpus),
          .estimated = true};
}

std::optional<Machine> chosen_machine(const std::optional<std::string>& name) {
  if (!name) return user_machine();
  std::error_code ignored;
  const bool is_file = std::filesystem::is_regular_file(*name, ignored);
  if (lower_case(*name) == kProfiledMachine && !is_file) return std::nullopt;
  return find_machine(*name);
}

std::optional<double> server_gain(const Lock& lock, const LockMetrics& metrics,
                                  const Profile& profile, const Workforce& workforce,
                                  const Machine& machine, std::optional<int> threads) {
  if (!machine.costs || metrics.totals.acquisitions == 0) return std::nullopt;
  const double running = threads ? *threads : workforce.threads;
  const double cpus =
      std::max(threads.value_or(0), machine.threads) - cpus_of_others(lock, profile);
  const double per_core =
      std::max(profile.cpus / std::max<double>(profile.cores.value_or(profile.cpus), 1), 1.0);
  if (cpus - per_core < kLeastCpusForClients) return std::nullopt;

  // Each rate is in sections a nanosecond, and is held down by the CPUs or by the lock.
  const Machine::Costs& costs = *machine.costs;
  const LockModel model(lock, metrics, 0, profile, workforce, costs);
  const double users = model.users(running);
  const double pause = model.measured_cycle_ns() - model.measured_response_ns();
  const double warm = model.local_ns();
  const double delegated =
      std::min(std::min(users, cpus - per_core) / (pause + warm + costs.rcl_round_trip_ns),
               1 / (warm + costs.rcl_request_ns));
  // A lock that spins passes to another core after nearly every section, where glibc's may not.
  const double cold = model.moved_ns(running) + costs.replacement_handoff_ns;
  double in_place = std::min(std::min(users, cpus) / (pause + cold), model.instances() / cold);
  if (!threads) in_place = std::max(in_place, std::min(users, cpus) / model.measured_cycle_ns());
  // Threads that outnumber the CPUs take turns in long slices under glibc, which comes to the same.
  if (pause < kLongestRestrictedPauseNs || users > std::ceil(cpus))
    in_place = std::max(in_place, 1 / (pause + warm + costs.pair_ns));
  return delegated / in_place;
}

}  // namespace rclprof
