#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <sstream>

#include "runtime/plan/plan.hpp"
#include "support/error.hpp"
#include "support/files/toml_table.hpp"
#include "support/text/text.hpp"
#include "thresholds/machine.hpp"

namespace rclprof {
namespace {

constexpr int kMaxThreads = 65536;
constexpr int kMaxCount = 1'000'000;
constexpr double kMaxMisses = 100000;
constexpr double kMaxNs = 1e12;
constexpr double kLeastCostNs = 0.01;
constexpr double kMaxTopologyCpus = 8192;
constexpr std::size_t kMaxSteps = 16;
constexpr std::size_t kMaxCurves = 256;
constexpr std::size_t kMaxPoints = 256;

std::string text_of(const TomlTable& table, const char* key) {
  return printable(table.optional_string(key));
}

double number_or_never(const TomlTable& table, const char* key, double most) {
  if (!table.has_string(key)) return table.number(key, 0, most);
  if (lower_case(table.string(key)) == "never") return kNever;
  table.fail(key, fmt::format("`{}` must be a number from 0 to {:g}, without quotes, or \"never\".",
                              key, most));
}

std::optional<double> optional_number(const TomlTable& table, const char* key, double most) {
  return table.has(key) ? std::optional(table.number(key, 0, most)) : std::nullopt;
}

void require_under_upper(const TomlTable& root, double upper, const TomlTable& table,
                         const char* key, double value) {
  if (value <= upper) return;
  table.fail(key, fmt::format("the thresholds are out of order: `{}` ({}) is above "
                              "`upper_percent` ({}, line {}).",
                              key, threshold_text(value), threshold_text(upper),
                              root.line("upper_percent")));
}

Machine::Locality parse_locality(const TomlTable& root, double upper, const TomlTable& table) {
  table.allow_only({"misses_per_cs", "floor_percent", "source", "step"});
  Machine::Locality locality{.source = text_of(table, "source")};
  if (number_or_never(table, "misses_per_cs", kMaxMisses) == kNever) {
    if (table.has("step")) table.fail("step", "no step can follow `misses_per_cs = \"never\"`.");
    optional_number(table, "floor_percent", 100);  // unused, but a mistake is still one
    return locality;
  }
  const auto add = [&](const TomlTable& entry) {
    const Machine::Locality::Step step{entry.number("misses_per_cs", 0, kMaxMisses),
                                       entry.number("floor_percent", 0, 100)};
    require_under_upper(root, upper, entry, "floor_percent", step.floor_percent);
    if (!locality.steps.empty() && (step.misses_per_cs <= locality.steps.back().misses_per_cs ||
                                    step.floor_percent >= locality.steps.back().floor_percent)) {
      entry.fail("misses_per_cs",
                 "the steps are out of order: each needs more misses and a lower floor than the "
                 "one before.");
    }
    locality.steps.push_back(step);
  };
  add(table);
  for (const TomlTable& entry : table.tables("step", kMaxSteps)) {
    entry.allow_only({"misses_per_cs", "floor_percent"});
    add(entry);
  }
  return locality;
}

rcl::Algorithm parse_replacement(const TomlTable& root) {
  const std::string name = root.string("replacement");
  rcl::Algorithm algorithm{};
  try {
    algorithm = rcl::parse_algorithm(name, rcl::LockKind::kMutex);
  } catch (const Error& error) {
    root.fail("replacement", error.what());
  }
  if (algorithm == rcl::Algorithm::kPosix || algorithm == rcl::Algorithm::kRcl) {
    root.fail("replacement", "`replacement` must be an algorithm other than posix and rcl.");
  }
  if (!rcl::can_be_applied(algorithm)) {
    root.fail("replacement", std::string("`replacement` cannot be ") + name_of(algorithm) +
                                 ", which `rclprof apply` refuses. Use mcscr, loiter or sanl.");
  }
  return algorithm;
}

/// Checks the shape and the size, so that hwloc need not be loaded, nor build a huge tree later.
std::string parse_topology(const TomlTable& root) {
  std::string description = text_of(root, "topology");
  std::string levels;
  int depth = 0;
  for (const char c : description) {
    if (c == '(' || c == '[') ++depth;
    levels += depth == 0 ? c : ' ';
    if (c == ')' || c == ']') --depth;
  }
  double cpus = depth == 0 ? 1 : 0;
  std::istringstream words(levels);
  for (std::string word; words >> word;) {
    const std::string count = word.substr(word.find(':') + 1);
    const bool digits = count.find_first_not_of("0123456789") == std::string::npos;
    cpus *= digits ? std::strtod(count.c_str(), nullptr) : 0;
  }
  if (!(cpus >= 1 && cpus <= kMaxTopologyCpus)) {
    root.fail("topology", fmt::format("`topology` must describe 1 to {:g} CPUs as `lstopo --of "
                                      "synthetic` does, such as \"package:2 core:8 pu:2\".",
                                      kMaxTopologyCpus));
  }
  return description;
}

std::optional<Machine::Spread> parse_spread(const TomlTable& parent, const char* key, double most) {
  const std::optional<TomlTable> table = parent.table(key);
  if (!table) return std::nullopt;
  table->allow_only({"least", "most"});
  const Machine::Spread spread{number_or_never(*table, "least", most),
                               number_or_never(*table, "most", most)};
  if (spread.least > spread.most) table->fail("least", "`least` is above `most`.");
  return spread;
}

Machine::Calibration parse_calibration(const TomlTable& table) {
  table.allow_only({"measured_at", "host", "cpu", "system", "runs", "quick", "noisy",
                    "lower_percent", "upper_percent", "misses_per_cs"});
  return {.measured_at = text_of(table, "measured_at"),
          .host = text_of(table, "host"),
          .cpu = text_of(table, "cpu"),
          .system = text_of(table, "system"),
          .runs = table.integer("runs", 1, kMaxCount),
          .quick = table.boolean("quick", false),
          .noisy = table.boolean("noisy", false),
          .lower_percent = parse_spread(table, "lower_percent", 100),
          .upper_percent = parse_spread(table, "upper_percent", 100),
          .misses_per_cs = parse_spread(table, "misses_per_cs", kMaxMisses)};
}

Machine::Costs parse_costs(const TomlTable& table) {
  table.allow_only({"pair_ns", "handoff_ns", "replacement_handoff_ns", "rcl_round_trip_ns",
                    "rcl_request_ns", "source", "distance"});
  Machine::Costs costs{.pair_ns = table.number("pair_ns", kLeastCostNs, kMaxNs),
                       .handoff_ns = table.number("handoff_ns", 0, kMaxNs),
                       .replacement_handoff_ns = table.number("replacement_handoff_ns", 0, kMaxNs),
                       .rcl_round_trip_ns = table.number("rcl_round_trip_ns", 0, kMaxNs),
                       .rcl_request_ns = table.number("rcl_request_ns", 0, kMaxNs),
                       .source = text_of(table, "source")};
  for (const TomlTable& entry : table.tables("distance", kMaxSteps)) {
    entry.allow_only({"name", "cpus", "transfer_ns", "wake_ns"});
    const int cpus = entry.integer("cpus", 2, kMaxThreads);
    if (!costs.distances.empty() && cpus <= costs.distances.back().cpus) {
      entry.fail("cpus", "the distances are out of order: `cpus` must rise from one to the next.");
    }
    costs.distances.push_back({text_of(entry, "name"), cpus,
                               entry.number("transfer_ns", kLeastCostNs, kMaxNs),
                               optional_number(entry, "wake_ns", kMaxNs)});
  }
  if (costs.distances.empty()) table.fail("distance", "[costs] needs a [[costs.distance]] entry.");
  return costs;
}

Machine::Sanl parse_sanl(const TomlTable& table) {
  table.allow_only({"theta_l_percent", "theta_f_percent", "idle_scans"});
  return {number_or_never(table, "theta_l_percent", 100),
          number_or_never(table, "theta_f_percent", 100),
          table.integer("idle_scans", 0, kMaxCount)};
}

Machine::Curve parse_curve(const TomlTable& table, const std::vector<Machine::Curve>& earlier) {
  table.allow_only({"algorithm", "lines", "points"});
  Machine::Curve curve{lower_case(printable(table.string("algorithm"))),
                       table.integer("lines", 0, kMaxCount)};
  if (std::ranges::any_of(earlier, [&](const Machine::Curve& other) {
        return other.algorithm == curve.algorithm && other.lines == curve.lines;
      })) {
    table.fail("algorithm", "there is already a curve for this algorithm and these lines.");
  }
  for (const TomlTable& entry : table.tables("points", kMaxPoints)) {
    entry.allow_only(
        {"delay_ns", "section_ns", "least_ns", "most_ns", "cs_percent", "misses_per_cs"});
    const Machine::Curve::Point point{entry.number("delay_ns", 0, kMaxNs),
                                      entry.number("section_ns", 0, kMaxNs),
                                      entry.number("least_ns", 0, kMaxNs),
                                      entry.number("most_ns", 0, kMaxNs),
                                      optional_number(entry, "cs_percent", 100),
                                      optional_number(entry, "misses_per_cs", kMaxMisses)};
    if (point.section_ns < point.least_ns || point.section_ns > point.most_ns) {
      entry.fail("section_ns", "`section_ns` must lie between `least_ns` and `most_ns`.");
    }
    if (!curve.points.empty() && point.delay_ns <= curve.points.back().delay_ns) {
      entry.fail("delay_ns", "the points are out of order: `delay_ns` must rise.");
    }
    curve.points.push_back(point);
  }
  return curve;
}

}  // namespace

Machine parse_machine(std::string_view text, const std::string& source) {
  const TomlTable root = TomlTable::parse(text, source);
  root.require_version(kMachineVersion);
  root.allow_only({"version", "name", "description", "source", "threads", "lower_percent",
                   "upper_percent", "replacement", "topology", "locality", "calibration", "costs",
                   "sanl", "curve"});

  Machine machine;
  machine.name = printable(root.string("name"));
  if (machine.name.empty()) root.fail("name", "`name` must not be empty.");
  machine.description = text_of(root, "description");
  machine.source = text_of(root, "source");
  machine.threads = root.integer("threads", 1, kMaxThreads);
  machine.lower_percent = number_or_never(root, "lower_percent", 100);
  machine.upper_percent = number_or_never(root, "upper_percent", 100);
  require_under_upper(root, machine.upper_percent, root, "lower_percent", machine.lower_percent);
  if (root.has("replacement")) machine.replacement = parse_replacement(root);
  machine.topology = parse_topology(root);

  if (const auto table = root.table("locality")) {
    machine.locality = parse_locality(root, machine.upper_percent, *table);
  }
  if (const auto table = root.table("calibration")) machine.calibration = parse_calibration(*table);
  if (const auto table = root.table("costs")) machine.costs = parse_costs(*table);
  if (const auto table = root.table("sanl")) machine.sanl = parse_sanl(*table);
  for (const TomlTable& table : root.tables("curve", kMaxCurves)) {
    machine.curves.push_back(parse_curve(table, machine.curves));
  }
  return machine;
}

}  // namespace rclprof
