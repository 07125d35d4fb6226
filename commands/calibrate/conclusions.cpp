#include "commands/calibrate/conclusions.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analyzer/model/queueing.hpp"
#include "runtime/plan/choice.hpp"
#include "support/statistics.hpp"

namespace rclprof::calibration {
namespace {

using Names = std::vector<std::string>;

constexpr double kLeastCrowdedSpeed = 0.5;
constexpr double kLeastCpuShare = 0.9;
constexpr double kUnsteadyShare = 0.2;  // of the runs

double tenths(double value) { return std::round(10 * value) / 10; }

/// Null if it was not measured.
const Runs* runs_at(const std::map<Setting, Runs>& curve, const Setting& setting) {
  const auto found = curve.find(setting);
  return found != curve.end() && !found->second.empty() ? &found->second : nullptr;
}

const Runs* pace_of(const Measurements& measured, const std::string& name, const Setting& setting) {
  const auto found = measured.pace.find(name);
  return found != measured.pace.end() ? runs_at(found->second, setting) : nullptr;
}

Names in_place_algorithms() {
  Names names;
  for (std::size_t i = 0; i < rcl::kMutexAlgorithmNames.size(); ++i) {
    if (describe(static_cast<rcl::Algorithm>(i)).family == rcl::algorithms::Family::kInPlace) {
      names.emplace_back(rcl::kMutexAlgorithmNames[i]);
    }
  }
  return names;
}

/// Against whichever of `holders` is fastest at each setting. With `run`, from that run alone.
std::vector<Duel> duels(const Measurements& measured, const Settings& settings,
                        const Names& holders, const std::string& challenger,
                        std::optional<std::size_t> run = {}) {
  const auto pick = [&](const Runs& runs) { return run ? Runs{runs[*run % runs.size()]} : runs; };
  std::vector<Duel> found;
  for (const Setting& setting : settings) {
    const Runs* best = nullptr;
    for (const std::string& holder : holders) {
      const Runs* pace = pace_of(measured, holder, setting);
      if (pace != nullptr && (best == nullptr || median(*pace) < median(*best))) best = pace;
    }
    const Runs* pace = pace_of(measured, challenger, setting);
    const Runs* percent = runs_at(measured.percent, setting);
    const Runs* misses = runs_at(measured.misses, setting);
    if (best == nullptr || pace == nullptr || percent == nullptr) continue;
    // As in a verdict, unknown misses reach no step.
    found.push_back(duel_of(pick(*best), pick(*pace), median(pick(*percent)),
                            misses != nullptr ? median(pick(*misses)) : 0));
  }
  return found;
}

struct Thresholds {
  double lower;
  double upper;
  std::vector<Machine::Locality::Step> steps;

  double misses() const {
    if (steps.empty()) return kNever;
    return steps.front().misses_per_cs;
  }
};

Thresholds thresholds_of(const Measurements& measured, const Schedule& schedule,
                         const std::string& replacement, std::optional<std::size_t> run = {}) {
  Names rest = in_place_algorithms();
  rest.emplace_back("posix");
  const double upper = crossover_percent(duels(measured, schedule.sweep, rest, "rcl", run));
  const double lower =
      crossover_percent(duels(measured, schedule.sweep, {"posix"}, replacement, run));
  std::vector<Duel> local = duels(measured, schedule.locality, {"posix", replacement}, "rcl", run);
  std::erase_if(local, [&](const Duel& duel) { return duel.percent > upper || duel.misses < 1; });
  return {std::min(lower, upper), upper, locality_steps(local)};
}

std::optional<Machine::Costs> costs_of(const Measurements& measured, const Schedule& schedule,
                                       const std::string& replacement) {
  Machine::Costs costs{.source = "rclprof calibrate"};
  for (const Measurements::Distance& at : measured.distances) {
    if (at.transfer_ns.empty()) continue;
    // Two threads of one core move nothing, but the model divides by this.
    costs.distances.push_back({at.name, at.cpus, std::max(tenths(median(at.transfer_ns)), 1.0)});
    if (!at.wake_ns.empty()) costs.distances.back().wake_ns = std::round(median(at.wake_ns));
  }
  const Runs* posix = pace_of(measured, "posix", schedule.sweep.front());
  const Runs* other = pace_of(measured, replacement, schedule.sweep.front());
  const Runs* alone = pace_of(measured, "posix", schedule.alone);
  const Runs* trip = pace_of(measured, "rcl", schedule.alone);
  const Runs* request = pace_of(measured, "rcl", schedule.saturated);
  if (costs.distances.empty() || measured.pair_ns.empty() || posix == nullptr || other == nullptr ||
      alone == nullptr || trip == nullptr || request == nullptr) {
    return std::nullopt;
  }
  costs.pair_ns = std::max(tenths(median(measured.pair_ns)), 0.1);
  const auto at_least_a_pair = [&](double ns) { return std::max(tenths(ns), costs.pair_ns); };
  const double data_ns = (1 - 1.0 / measured.cpus) * mean_transfer_ns(costs, measured.cpus);
  costs.handoff_ns = at_least_a_pair(median(*posix) - data_ns);
  costs.replacement_handoff_ns = at_least_a_pair(median(*other) - data_ns);
  costs.rcl_round_trip_ns = at_least_a_pair(median(*trip) - median(*alone) + costs.pair_ns);
  costs.rcl_request_ns = std::min(at_least_a_pair(median(*request)), costs.rcl_round_trip_ns);
  if (schedule.saturated.threads < 4) {
    costs.source += "; too few CPUs to saturate a server, so rcl_request_ns is an upper bound";
  }
  return costs;
}

void add_curves(Machine& machine, const Measurements& measured, const Settings& settings,
                const std::string& name) {
  for (const Setting& setting : settings) {
    const Runs* pace = pace_of(measured, name, setting);
    if (pace == nullptr) continue;
    if (machine.curves.empty() || machine.curves.back().algorithm != name ||
        machine.curves.back().lines != setting.lines) {
      machine.curves.push_back({name, setting.lines});
    }
    const double delay = setting.delay_ticks / measured.ticks_per_ns;
    // What a section costs each CPU, so a server's time counts too.
    const auto section = [&](double ns) {
      return std::round(std::max(ns * measured.cpus - delay, 0.0));
    };
    const auto profiled = [&](const std::map<Setting, Runs>& figures) {
      const Runs* runs = name == "posix" ? runs_at(figures, setting) : nullptr;
      return runs != nullptr ? std::optional(tenths(median(*runs))) : std::nullopt;
    };
    const auto [least, most] = std::minmax_element(pace->begin(), pace->end());
    machine.curves.back().points.push_back({tenths(delay), section(median(*pace)), section(*least),
                                            section(*most), profiled(measured.percent),
                                            profiled(measured.misses)});
  }
}

/// The share of `runs` that are more than `factor` away from their median.
double share_astray(const Runs& runs, double factor) {
  const double middle = median(runs);
  double astray = 0;
  for (const double run : runs) astray += run > middle * factor || run < middle / factor ? 1 : 0;
  return astray / static_cast<double>(runs.size());
}

}  // namespace

rcl::Algorithm choose_replacement(const Measurements& measured, const Schedule& schedule) {
  Settings settings = schedule.sweep;
  settings.insert(settings.end(), schedule.trials.begin(), schedule.trials.end());
  rcl::Algorithm choice = Machine().replacement;
  double best = -kNever;
  for (const std::string& name : in_place_algorithms()) {
    double sum = 0;
    double worst = 0;
    double crowded = 0;
    for (const Setting& setting : settings) {
      const Runs* posix = pace_of(measured, "posix", setting);
      const Runs* own = pace_of(measured, name, setting);
      const double gain = posix != nullptr && own != nullptr ? median(*posix) / median(*own) : 0;
      sum += std::log(gain);
      worst = std::min(worst, std::log(gain));
      if (setting.threads > measured.cpus) crowded += std::log(gain / kLeastCrowdedSpeed);
    }
    const double score = sum / static_cast<double>(settings.size()) + worst;
    if (crowded < 0 || score <= best) continue;
    best = score;
    choice = rcl::parse_algorithm(name);
  }
  return choice;
}

double misses_to_beat_posix(const Measurements& measured, const Schedule& schedule) {
  std::vector<Duel> found = duels(measured, schedule.locality, {"posix"}, "rcl");
  std::erase_if(found, [](const Duel& duel) { return duel.misses < 1; });
  return Thresholds{.steps = locality_steps(found)}.misses();
}

std::vector<std::string> signs_of_noise(const Measurements& measured, const Schedule& schedule) {
  std::vector<std::string> signs;
  if (!measured.cpu_shares.empty() && median(measured.cpu_shares) < kLeastCpuShare) {
    signs.push_back(fmt::format("The benchmark got only {:.0f}% of the CPUs' time.",
                                100 * median(measured.cpu_shares)));
  }
  Runs calm;  // without contention, where all in-place algorithms are alike
  for (const std::string& name : in_place_algorithms()) {
    if (const Runs* pace = pace_of(measured, name, schedule.sweep.back())) {
      calm.insert(calm.end(), pace->begin(), pace->end());
    }
  }
  if (!calm.empty() && share_astray(calm, 1.2) > kUnsteadyShare) {
    signs.push_back(fmt::format("{:.0f}% of the runs without contention were off by over a fifth.",
                                100 * share_astray(calm, 1.2)));
  }
  if (measured.distances.empty()) return signs;
  const Runs& transfers = measured.distances.back().transfer_ns;
  if (!transfers.empty() && share_astray(transfers, 1.5) > kUnsteadyShare) {
    const auto [least, most] = std::minmax_element(transfers.begin(), transfers.end());
    signs.push_back(fmt::format(
        "Moving a cache line between the same two CPUs took from {:.0f} to {:.0f} ns, as it does "
        "when a host moves virtual CPUs about.",
        *least, *most));
  }
  return signs;
}

Machine conclude(const Measurements& measured, const Schedule& schedule,
                 rcl::Algorithm replacement) {
  const Thresholds found = thresholds_of(measured, schedule, name_of(replacement));
  Machine machine{.threads = measured.cpus,
                  .lower_percent = found.lower,
                  .upper_percent = found.upper,
                  .locality = Machine::Locality{found.steps},
                  .replacement = replacement,
                  .costs = costs_of(measured, schedule, name_of(replacement))};

  Machine::Spread lower{found.lower, found.lower};
  Machine::Spread upper{found.upper, found.upper};
  Machine::Spread misses{found.misses(), found.misses()};
  const auto widen = [](Machine::Spread& spread, double value) {
    spread = {std::min(spread.least, value), std::max(spread.most, value)};
  };
  for (int run = 0; run < schedule.runs; ++run) {
    const Thresholds one = thresholds_of(measured, schedule, name_of(replacement), run);
    widen(lower, one.lower);
    widen(upper, one.upper);
    widen(misses, one.misses());
  }
  machine.calibration = {.runs = schedule.runs,
                         .noisy = !signs_of_noise(measured, schedule).empty(),
                         .lower_percent = lower,
                         .upper_percent = upper,
                         .misses_per_cs = misses};
  for (const Settings* settings : {&schedule.sweep, &schedule.locality}) {
    for (const char* name : rcl::kMutexAlgorithmNames)
      add_curves(machine, measured, *settings, name);
  }
  return machine;
}

}  // namespace rclprof::calibration
