#include "analyzer/warnings.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "analyzer/symbols.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

using Warnings = std::vector<std::string>;

constexpr std::uint64_t kShortRunNs = 50'000'000;
constexpr double kMuchUnseenBlocking = 0.2;
constexpr double kOverload = 1.2;      // a whole server, and a margin for sampling
constexpr double kPassesPerMove = 20;  // between threads, for each between CPUs
constexpr std::size_t kMaxListed = 5;

/// The first few of `ids`, described, and how many others there are.
std::string list_locks(const Analysis& analysis, const std::vector<std::uint64_t>& ids,
                       const char* separator) {
  std::string list;
  for (std::size_t i = 0; i < std::min(ids.size(), kMaxListed); ++i) {
    list += (i == 0 ? "" : separator) + analysis.describe(ids[i]);
  }
  if (ids.size() > kMaxListed) list += separator + count_text(ids.size() - kMaxListed) + " more";
  return list;
}

/// What the projection had to assume.
void warn_of_model(const Analysis& analysis, Warnings& warnings) {
  const Machine& machine = analysis.machine;
  const int threads = analysis.projector->threads();
  if (analysis.workforce.threads == 1) {
    warnings.push_back(fmt::format(
        "Only one thread took locks, so the model assumes that all threads would share every lock, "
        "and {:g} cache lines in each section. Profile with two threads or more to measure that.",
        kAssumedLines));
  }
  if (analysis.workforce.oversubscribed) {
    warnings.push_back(fmt::format(
        "The program had more threads than its {}, so the model leaves the measured waiting aside. "
        "Profile with one thread for each CPU for a better projection.",
        count_of(analysis.profile.cpus, "CPU")));
  }
  if (threads > machine.threads) {
    warnings.push_back(fmt::format(
        "The thresholds and costs of {} are for {}. The model gives each of {} a CPU; for a "
        "larger machine's thresholds, name one with --machine.",
        machine.name, count_of(machine.threads, "thread"), count_of(threads, "thread")));
  }
  if (!machine.costs) {
    warnings.push_back(fmt::format("{} has no [costs], so the model takes those of {}.",
                                   machine.name, kReferenceMachine));
  }
}

void warn_of_scale(const Analysis& analysis, Warnings& warnings) {
  const Profile& profile = analysis.profile;
  const Machine& machine = analysis.machine;
  const auto far_fewer = [&](std::uint64_t count) {
    return !machine.estimated && count > 0 &&
           count <= static_cast<std::uint64_t>(machine.threads - 1) / 2;
  };
  if (analysis.projector) {
    warn_of_model(analysis, warnings);
  } else if (far_fewer(profile.peak_threads)) {
    warnings.push_back(fmt::format(
        "The program ran {}, far fewer than the {} threads that the thresholds of {} assume. "
        "Contention grows with threads, so profile with as many as you will run, or model them "
        "with --threads.",
        count_of(profile.peak_threads, "thread"), machine.threads, machine.name));
  } else if (profile.cpus > 1 && far_fewer(profile.cpus)) {
    warnings.push_back(fmt::format(
        "The program had {} where {} has {}, so some of its time in sections may be spent waiting "
        "for a CPU.",
        count_of(profile.cpus, "CPU"), machine.name, machine.threads));
  }
  if (profile.duration_ns < kShortRunNs) {
    warnings.push_back(fmt::format(
        "The run lasted only {}, so start-up weighs on every figure. Profile a longer run.",
        duration_text(profile.duration_ns)));
  }
}

/// Threads that take turns on one CPU hardly ever meet at a lock, however hot it would be.
void warn_of_one_cpu(const Analysis& analysis, Warnings& warnings) {
  const Profile& profile = analysis.profile;
  double passes = 0;
  double moves = 0;
  for (const Lock& lock : profile.locks) {
    passes += static_cast<double>(lock.thread_changes);
    moves += static_cast<double>(lock.cpu_changes);
  }
  constexpr const char* kEffect = "so they seldom met at a lock, and `keep` may be wrong.";
  if (profile.cpus == 1 && (analysis.machine.threads > 1 || analysis.machine.estimated) &&
      passes > 0) {
    warnings.push_back(fmt::format(
        "The program's threads were allowed only one CPU, {} Profile on as many CPUs as it will "
        "run on.",
        kEffect));
  } else if (profile.cores.value_or(profile.cpus) > 1 &&
             passes >= kPassesPerMove * std::max(moves, 1.0)) {
    warnings.push_back(fmt::format(
        "The threads that share locks kept to one of the {}, {} Unless the program pins them, "
        "profile a longer run on an idle machine.",
        count_of(profile.cpus, "CPU"), kEffect));
  }
}

void warn_of_gaps(const Profile& profile, Warnings& warnings) {
  std::string losses;
  for (const auto& [what, count] : profile.losses) {
    if (count == 0) continue;
    losses +=
        fmt::format("{}{} ({})", losses.empty() ? "" : ", ", printable(what), count_text(count));
  }
  if (!losses.empty()) {
    warnings.push_back("Part of the recording was lost, so figures may be too low: " + losses +
                       ".");
  }
  if (const double unseen = profile.unseen_blocking.value_or(0);
      unseen >= kMuchUnseenBlocking && !profile.ways) {
    warnings.push_back(
        fmt::format("{:.0f}% of thread time was blocked on futexes outside the calls that this "
                    "profile has. That may be locks built on raw futexes, or idleness.",
                    100 * std::min(unseen, 1.0)));
  }
}

void warn_of_symbols(const Analysis& analysis, Warnings& warnings) {
  std::vector<const Stack*> shown;
  for (const Finding& finding : analysis.findings.list) {
    for (const Finding::Site& site : finding.sites) shown.push_back(site.stack);
  }
  for (std::string& warning : symbol_warnings(analysis.profile, shown))
    warnings.push_back(std::move(warning));
}

void warn_of_cycles(const Analysis& analysis, Warnings& warnings) {
  const std::vector<Cycle>& cycles = analysis.cycles;
  for (std::size_t i = 0; i < std::min(cycles.size(), kMaxListed); ++i) {
    warnings.push_back(fmt::format(
        "Lock-order cycle: {} -> back to the first. Threads that take these locks in different "
        "orders can deadlock.",
        list_locks(analysis, cycles[i], " -> ")));
  }
  if (cycles.size() > kMaxListed) {
    warnings.push_back(fmt::format("--format json lists {}.",
                                   count_of(cycles.size() - kMaxListed, "more lock-order cycle")));
  }
}

void warn_of_plan(const Analysis& analysis, Warnings& warnings) {
  std::vector<std::uint64_t> unstable;
  for (const Assessment& assessment : analysis.assessments) {
    if (assessment.changes() && assessment.lock->origin == "first-use") {
      unstable.push_back(assessment.lock->id);
    }
  }
  if (!unstable.empty()) {
    warnings.push_back(fmt::format(
        "The plan may miss {}: a first-use id comes from the stack of the first acquisition, and "
        "may differ between runs. Calling pthread_mutex_init gives a lock a stable id.",
        list_locks(analysis, unstable, ", ")));
  }
  const auto busiest = std::ranges::max_element(analysis.servers, {}, &Analysis::Server::load);
  if (busiest != analysis.servers.end() && busiest->load > kOverload) {
    warnings.push_back(fmt::format(
        "The sections sent to server {} kept {:.1f} CPUs busy, so it may slow the program down. "
        "Time the plan before you rely on it.",
        busiest - analysis.servers.begin(), busiest->load));
  }
}

}  // namespace

std::vector<std::string> warnings_for(const Analysis& analysis) {
  Warnings warnings;
  for (const std::string& warning : analysis.profile.warnings) {
    warnings.push_back(printable(warning));
  }
  if (const std::size_t runs = analysis.profile.merged_runs.size(); runs > 1) {
    warnings.push_back(
        fmt::format("This profile joins {}. Counts and times are their sums, and threads and CPUs "
                    "those of the largest.",
                    count_of(runs, "run")));
  }
  if (analysis.assessments.empty() && !analysis.profile.ways) {
    warnings.emplace_back(
        "The profile has no locks: the program took none, or none through the pthread and C11 "
        "calls. Locks of its own can be annotated with the header rcl/annotate.h.");
  } else if (analysis.counted_locks() != 0) {
    warn_of_scale(analysis, warnings);
    if (!analysis.projector) warn_of_one_cpu(analysis, warnings);
  }
  if (const auto& calibration = analysis.machine.calibration; calibration && calibration->noisy) {
    warnings.push_back(fmt::format(
        "{} was noisy while it was calibrated, so its thresholds are rough. Run `rclprof "
        "calibrate` again when it is idle.",
        analysis.machine.name));
  }
  warn_of_gaps(analysis.profile, warnings);
  warn_of_symbols(analysis, warnings);
  warn_of_cycles(analysis, warnings);
  warn_of_plan(analysis, warnings);
  return warnings;
}

}  // namespace rclprof
