#include "commands/calibrate/summary.hpp"

#include <fmt/core.h>

#include "commands/calibrate/conclusions.hpp"
#include "support/terminal/layout.hpp"

namespace rclprof::calibration {
namespace {

std::string figure(double value, const char* unit) {
  return value == kNever ? "never" : fmt::format("{:g}{}", value, unit);
}

std::string range(const std::optional<Machine::Spread>& spread, const char* unit) {
  if (!spread) return "?";
  const std::string least = figure(spread->least, unit);
  return spread->least == spread->most ? least : least + " to " + figure(spread->most, unit);
}

std::string thresholds_table(const Machine& machine) {
  const Machine::Calibration calibration = machine.calibration.value_or(Machine::Calibration());
  const auto steps = machine.locality.value_or(Machine::Locality()).steps;
  TextTable table({{"THRESHOLD", TextTable::kWord},
                   {"FROM", TextTable::kNumber},
                   {"SINGLE RUNS", TextTable::kWord},
                   {"MEANING", TextTable::kText}});
  table.add({"lower", figure(machine.lower_percent, "%"), range(calibration.lower_percent, "%"),
             fmt::format("{} beats the POSIX lock", name_of(machine.replacement))});
  table.add({"upper", figure(machine.upper_percent, "%"), range(calibration.upper_percent, "%"),
             "RCL beats every in-place lock, on contention alone"});
  std::string spread = range(calibration.misses_per_cs, "");
  const std::string meaning =
      fmt::format("RCL beats both POSIX and {}", name_of(machine.replacement));
  if (steps.empty()) table.add({"misses", "never", spread, meaning + ", on locality"});
  for (const Machine::Locality::Step& step : steps) {
    table.add({"misses", figure(step.misses_per_cs, ""), spread,
               fmt::format("{}, from {:g}% in sections", meaning, step.floor_percent)});
    spread.clear();
  }
  return table.format();
}

std::string costs_text(const Machine::Costs& costs) {
  TextTable table({{"DISTANCE", TextTable::kWord},
                   {"CPUS", TextTable::kNumber},
                   {"TRANSFER NS", TextTable::kNumber},
                   {"WAKE-UP NS", TextTable::kNumber}});
  for (const Machine::Distance& at : costs.distances) {
    table.add({at.name, std::to_string(at.cpus), fmt::format("{:.0f}", at.transfer_ns),
               at.wake_ns ? figure(*at.wake_ns, "") : "?"});
  }
  return table.format() +
         wrap(fmt::format(
             "An uncontended lock and unlock take {:.0f} ns, a trip to a server {:.0f} ns.",
             costs.pair_ns, costs.rcl_round_trip_ns));
}

}  // namespace

std::string format_summary(const Machine& machine, const Measurements& measured,
                           const Schedule& schedule) {
  std::string text = wrap(fmt::format("{}: {}", machine.name, machine.description)) + "\n" +
                     thresholds_table(machine);
  if (const double misses = misses_to_beat_posix(measured, schedule); misses != kNever) {
    text += wrap(fmt::format("Against the POSIX lock alone, the threshold of misses would be {:g}.",
                             misses));
  }
  if (machine.costs) text += "\n" + costs_text(*machine.costs);
  if (const auto& sanl = machine.sanl) {
    text +=
        wrap(fmt::format("SANL: theta_l {}, theta_f {}, Ls {}.", figure(sanl->theta_l_percent, "%"),
                         figure(sanl->theta_f_percent, "%"), sanl->idle_scans));
  }
  std::string warnings;
  for (const std::string& warning : measured.warnings) warnings += wrap(warning, "Warning: ", "  ");
  std::string noise;
  for (const std::string& sign : signs_of_noise(measured, schedule)) noise += sign + " ";
  if (!noise.empty()) {
    warnings += wrap("the machine was noisy, so these figures are rough. " + noise +
                         "Calibrate again when it is idle.",
                     "Warning: ", "  ");
  }
  return text + (warnings.empty() ? "" : "\n" + warnings);
}

}  // namespace rclprof::calibration
