#include <fmt/core.h>

#include "support/text/text.hpp"
#include "thresholds/machine.hpp"

namespace rclprof {
namespace {

std::string number(double value) {
  return value == kNever ? "\"never\"" : fmt::format("{}", value);
}

std::string entry(const char* key, const std::string& value, const char* remark = nullptr) {
  const std::string line = fmt::format("{} = {}", key, value);
  return remark == nullptr ? line + "\n" : fmt::format("{:32}  # {}\n", line, remark);
}

/// Nothing for an empty string.
std::string text_entry(const char* key, std::string_view value, const char* remark = nullptr) {
  if (value.empty()) return "";
  std::string escaped;
  for (const char c : printable(value)) {
    if (c == '"' || c == '\\') escaped += '\\';
    escaped += c;
  }
  return entry(key, '"' + escaped + '"', remark);
}

std::string locality_text(const Machine::Locality& locality) {
  std::string text =
      "\n# RCL also wins, contended or not, where a lock reaches both figures of any one step.\n"
      "[locality]\n" +
      text_entry("source", locality.source);
  if (locality.steps.empty()) return text + entry("misses_per_cs", number(kNever));
  for (const Machine::Locality::Step& step : locality.steps) {
    if (&step != locality.steps.data()) text += "\n[[locality.step]]\n";
    text += entry("misses_per_cs", number(step.misses_per_cs)) +
            entry("floor_percent", number(step.floor_percent));
  }
  return text;
}

std::string spread_entry(const char* key, const std::optional<Machine::Spread>& spread) {
  if (!spread) return "";
  return fmt::format("{} = {{ least = {}, most = {} }}\n", key, number(spread->least),
                     number(spread->most));
}

std::string calibration_text(const Machine::Calibration& calibration) {
  return "\n# How the figures were measured, and how far the thresholds moved between runs.\n"
         "[calibration]\n" +
         text_entry("measured_at", calibration.measured_at) + text_entry("host", calibration.host) +
         text_entry("cpu", calibration.cpu) + text_entry("system", calibration.system) +
         fmt::format("runs = {}\nquick = {}\nnoisy = {}\n", calibration.runs, calibration.quick,
                     calibration.noisy) +
         spread_entry("lower_percent", calibration.lower_percent) +
         spread_entry("upper_percent", calibration.upper_percent) +
         spread_entry("misses_per_cs", calibration.misses_per_cs);
}

std::string costs_text(const Machine::Costs& costs) {
  std::string text =
      "\n# What `rclprof report --threads` and the placement of servers reckon with.\n[costs]\n" +
      text_entry("source", costs.source) +
      entry("pair_ns", number(costs.pair_ns), "an uncontended POSIX lock and unlock") +
      entry("handoff_ns", number(costs.handoff_ns), "passing a POSIX lock to a waiter") +
      entry("replacement_handoff_ns", number(costs.replacement_handoff_ns),
            "the same for the replacement") +
      entry("rcl_round_trip_ns", number(costs.rcl_round_trip_ns), "to an idle server and back") +
      entry("rcl_request_ns", number(costs.rcl_request_ns), "a busy server's time per request");
  for (const Machine::Distance& distance : costs.distances) {
    text += "\n[[costs.distance]]\n" + text_entry("name", distance.name) +
            entry("cpus", number(distance.cpus), "hardware threads within this distance") +
            entry("transfer_ns", number(distance.transfer_ns), "moving one cache line");
    if (distance.wake_ns) text += entry("wake_ns", number(*distance.wake_ns), "waking a sleeper");
  }
  return text;
}

std::string sanl_text(const Machine::Sanl& sanl) {
  return "\n[sanl]\n" +
         entry("theta_l_percent", number(sanl.theta_l_percent),
               "contention at which it delegates") +
         entry("theta_f_percent", number(sanl.theta_f_percent), "and at which it keeps to a node") +
         entry("idle_scans", number(sanl.idle_scans), "Ls: sparse scans before a server retires");
}

std::string curve_text(const Machine::Curve& curve) {
  std::string text = "\n[[curve]]\n" + text_entry("algorithm", curve.algorithm) +
                     entry("lines", number(curve.lines)) + "points = [\n";
  for (const Machine::Curve::Point& point : curve.points) {
    text +=
        fmt::format("  {{ delay_ns = {}, section_ns = {}, least_ns = {}, most_ns = {}{}{} }},\n",
                    point.delay_ns, point.section_ns, point.least_ns, point.most_ns,
                    point.cs_percent ? ", cs_percent = " + number(*point.cs_percent) : "",
                    point.misses_per_cs ? ", misses_per_cs = " + number(*point.misses_per_cs) : "");
  }
  return text + "]\n";
}

}  // namespace

std::string threshold_text(double percent) {
  return percent == kNever ? "never" : fmt::format("{:g}%", percent);
}

std::string format_machine(const Machine& machine) {
  std::string text =
      "# A machine file for `rclprof report`. Percentages are of thread time in a lock's critical\n"
      "# sections, and \"never\" means that no share is enough.\n" +
      entry("version", number(kMachineVersion)) + text_entry("name", machine.name) +
      text_entry("description", machine.description) + text_entry("source", machine.source) +
      entry("threads", number(machine.threads), "that ran when the thresholds were measured") +
      entry("lower_percent", number(machine.lower_percent), "from here the POSIX lock collapses") +
      entry("upper_percent", number(machine.upper_percent), "from here RCL beats the others") +
      text_entry("replacement", name_of(machine.replacement), "advised between the two") +
      text_entry("topology", machine.topology, "in hwloc's synthetic form");
  if (machine.locality) text += locality_text(*machine.locality);
  if (machine.calibration) text += calibration_text(*machine.calibration);
  if (machine.costs) text += costs_text(*machine.costs);
  if (machine.sanl) text += sanl_text(*machine.sanl);
  if (!machine.curves.empty()) {
    text += "\n# The microbenchmark's time per section, by the delay between a thread's sections.";
  }
  for (const Machine::Curve& curve : machine.curves) text += curve_text(curve);
  return text;
}

}  // namespace rclprof
