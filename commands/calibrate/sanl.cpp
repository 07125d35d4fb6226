#include "commands/calibrate/sanl.hpp"

#include <algorithm>
#include <cmath>

#include "commands/calibrate/crossover.hpp"
#include "support/statistics.hpp"

namespace rclprof::calibration {
namespace {

constexpr int kIdleScans[] = {0, 10, 100, 1000};
constexpr int kUsualIdleScans = 100;

}  // namespace

SanlTrial::SanlTrial(const Schedule& schedule, int numa_nodes) : numa_(numa_nodes > 1) {
  for (const Setting& setting : schedule.sweep) {
    if (setting.lines == schedule.sweep.back().lines) settings_.push_back(setting);
  }
}

std::string SanlTrial::in_place() { return "sanl:theta_l=100"; }

std::string SanlTrial::delegating(int idle_scans) {
  return "sanl:theta_l=0:theta_f=100:idle_scans=" + std::to_string(idle_scans);
}

std::string SanlTrial::keeping_to_a_node() {
  return "sanl:theta_l=0:theta_f=0:idle_scans=" + std::to_string(kUsualIdleScans);
}

std::vector<std::string> SanlTrial::choices() const {
  std::vector<std::string> all = {in_place()};
  for (const int scans : kIdleScans) all.push_back(delegating(scans));
  if (numa_) all.push_back(keeping_to_a_node());
  return all;
}

std::optional<Machine::Sanl> SanlTrial::conclude(const Measurements& measured) const {
  for (const std::string& choice : choices()) {
    if (!measured.pace.contains(choice)) return std::nullopt;
  }
  const auto crossover = [&](const std::string& holder, const std::string& challenger) {
    std::vector<Duel> duels;
    for (const Setting& setting : settings_) {
      const Runs& pace = measured.pace.at(holder).at(setting);
      // What SANL would see for itself: the share of a thread's cycle that is not its delay.
      const double delay = setting.delay_ticks / measured.ticks_per_ns;
      const double percent = std::max(100 - 100 * delay / (median(pace) * setting.threads), 0.0);
      duels.push_back(duel_of(pace, measured.pace.at(challenger).at(setting), percent));
    }
    return crossover_percent(duels);
  };
  const auto slowness = [&](int scans) {
    double sum = 0;
    for (const auto& [setting, pace] : measured.pace.at(delegating(scans))) {
      sum += std::log(median(pace));
    }
    return sum;
  };
  const int scans = *std::ranges::min_element(kIdleScans, {}, slowness);
  return Machine::Sanl{crossover(in_place(), delegating(scans)),
                       numa_ ? crossover(delegating(kUsualIdleScans), keeping_to_a_node()) : kNever,
                       scans};
}

}  // namespace rclprof::calibration
