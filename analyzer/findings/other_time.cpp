#include "analyzer/findings/other_time.hpp"

#include <fmt/format.h>

#include <cmath>

#include "analyzer/findings/sites.hpp"
#include "analyzer/wording/calling_frame.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr double kMuchPercent = 10;  // of the time that is not idle, and of the run's duration
constexpr double kShortOfCpusPercent = 25;  // of the time in which threads had work
constexpr std::uint64_t kLeastMuchNs = 20'000'000;
constexpr std::uint64_t kLeastWithoutCpuNs =
    250'000'000;  // the scheduler may take a while to spread threads
constexpr std::uint64_t kMostUnknownPerSeen = 8;
constexpr double kOftenThrottled = 0.1;
constexpr double kMuchStolen = 0.1;
constexpr double kOverCpus = 1.1;

std::string share_and_time(std::uint64_t ns, const TimeBudget& budget) {
  return fmt::format("{} of thread time ({})", percent_text(percent_of(ns, budget.all_ns)),
                     duration_text(ns));
}

std::optional<Finding> find_want_of_cpus(const Profile& profile, const TimeBudget& budget) {
  const std::uint64_t lost_ns = budget.no_cpu_ns.value_or(0);
  const std::uint64_t wanted_ns = saturating_add(lost_ns, budget.running_ns.value_or(0));
  if (lost_ns < kLeastWithoutCpuNs || !is_much(lost_ns, profile, budget) ||
      percent_of(lost_ns, saturating_add(wanted_ns, budget.lock_wait_ns)) < kShortOfCpusPercent) {
    return std::nullopt;
  }
  const double wanted = per(wanted_ns, profile.duration_ns);
  Finding finding{.loss = {.wait_ns = lost_ns},
                  .summary = fmt::format("Too few CPUs: waiting for one takes {}.",
                                         share_and_time(lost_ns, budget)),
                  .detail = fmt::format("On average {:.1f} threads were ready to run, ", wanted)};
  if (profile.cpu_quota && profile.throttled >= kOftenThrottled) {
    finding.cause = Cause::kQuota;
    finding.detail += fmt::format(
        "under a quota of {:g} CPU{} that ran out in {:.0f}% of its periods.", *profile.cpu_quota,
        *profile.cpu_quota == 1 ? "" : "s", 100 * std::min(profile.throttled.value_or(0), 1.0));
    finding.remedy =
        "Raise the control group's CPU quota, which is a container's CPU limit, or size thread "
        "pools by it rather than by the machine.";
  } else if (wanted > kOverCpus * profile.cpus) {
    finding.cause = Cause::kTooManyThreads;
    finding.detail += fmt::format("on {}.", count_of(profile.cpus, "CPU"));
    finding.remedy =
        "More threads cannot make it faster here. Give it more CPUs, or run no more busy threads "
        "than it has. Locks may cost more once all threads run at once.";
  } else {
    finding.cause = Cause::kBusyMachine;
    const bool stolen = profile.stolen >= kMuchStolen;
    finding.detail += fmt::format("and it was allowed {}. ", count_of(profile.cpus, "CPU"));
    finding.detail +=
        stolen
            ? fmt::format(
                  "The hypervisor withheld {:.0f}% of the time that this machine asked for.",
                  100 * std::min(profile.stolen.value_or(0), 1.0))
            : "So other processes had them, or its threads were ready in bursts or shared a CPU.";
    finding.remedy = stolen ? "Move it to a host that is less crowded, and profile again."
                            : "Stop or move what else runs there, check that its threads are not "
                              "pinned to one CPU, and profile again.";
  }
  return finding;
}

std::optional<Finding> find_unexplained(const Profile& profile, const TimeBudget& budget) {
  std::uint64_t seen_ns = 0;
  for (const UnexplainedWait& wait : profile.unexplained_waits)
    seen_ns = saturating_add(seen_ns, wait.wait_ns);
  // The unknown time is known far better than the few glimpses that show where it went.
  const std::uint64_t lost_ns =
      seen_ns >= budget.unknown_ns / kMostUnknownPerSeen ? budget.unknown_ns : seen_ns;
  if (!is_much(lost_ns, profile, budget)) return std::nullopt;

  const UnexplainedWait& worst = *std::ranges::max_element(
      profile.unexplained_waits, {},
      [](const UnexplainedWait& wait) { return std::pair(!wait.stack.empty(), wait.wait_ns); });
  Finding finding{.cause = Cause::kUnexplained, .loss = {.wait_ns = lost_ns}};
  const std::string code = code_name(calling_frame(worst.stack, profile));
  finding.summary =
      fmt::format("Blocking that rclprof cannot explain takes about {}{}.",
                  share_and_time(lost_ns, budget), code.empty() ? "" : ", most of all in " + code);
  if (!worst.stack.empty()) {
    finding.stack = &worst.stack;
    finding.sites.push_back(
        site_at(Finding::Site::Role::kWaits, "Blocked in", worst.stack, profile));
  }
  if (worst.kind == "turns" || worst.kind == "futex") {
    finding.detail = worst.kind == "turns"
                         ? "Threads sleep on a futex there and wake each other, but less regularly "
                           "than at a lock. It may be a lock, a barrier or a queue."
                         : "Threads keep sleeping on a futex there, through a system call that no "
                           "hook sees. It may be a lock, or a wait for work.";
    finding.remedy =
        "If it is a lock, take it less often or hold it for less; marking it with rcl/annotate.h "
        "gives its whole profile. If not, spread the work more evenly.";
  } else {
    finding.detail = "Threads sleep inside the kernel there" +
                     (worst.kind.empty() ? "" : ", in " + printable(worst.kind)) +
                     ", and not for I/O. That is often a lock of the kernel's, such as the one on "
                     "the address space.";
    finding.remedy =
        "Make that call less often: reuse memory instead of mapping and unmapping it, for example. "
        "As root, `perf lock contention` names the kernel's locks.";
  }
  return finding;
}

}  // namespace

bool is_much(std::uint64_t ns, const Profile& profile, const TimeBudget& budget) {
  return ns >= kLeastMuchNs && percent_of(ns, std::max(budget.all_ns - budget.idle_ns,
                                                       profile.duration_ns)) >= kMuchPercent;
}

std::vector<Finding> find_other_losses(const Profile& profile, const TimeBudget& budget) {
  std::vector<Finding> findings;
  for (const auto find : {find_unexplained, find_want_of_cpus}) {
    if (std::optional<Finding> finding = find(profile, budget))
      findings.push_back(std::move(*finding));
  }
  return findings;
}

}  // namespace rclprof
