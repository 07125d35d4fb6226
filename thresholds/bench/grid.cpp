#include "thresholds/bench/grid.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "runtime/plan/choice.hpp"
#include "runtime/server/cpus.hpp"
#include "support/error.hpp"
#include "support/text/text.hpp"

namespace rclprof::bench {
namespace {

using Options = std::map<std::string, std::string>;

constexpr int kMaxThreads = 1024;
constexpr int kMaxLines = 4096;
constexpr int kMaxPrivateLines = 256;
constexpr std::size_t kMaxPoints = 10'000;

std::vector<std::string> split(const std::string& list) {
  std::vector<std::string> items(1);
  for (const char c : list) {
    if (c == ',') {
      items.emplace_back();
    } else if (c != ' ') {
      items.back() += c;
    }
  }
  return items;
}

int parse_number(const std::string& option, const std::string& text, int least, int most) {
  int value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || value < least || value > most) {
    throw Error(fmt::format("{} takes whole numbers from {} to {}, not \"{}\".", option, least,
                            most, printable(text.substr(0, 40))));
  }
  return value;
}

int number(const Options& options, const std::string& option, int usual, int most) {
  return options.contains(option) ? parse_number(option, options.at(option), 1, most) : usual;
}

/// Replaces each point by one for each of the values.
template <class Value>
void vary(std::vector<Point>& points, Value Point::*field, const std::vector<Value>& values) {
  if (points.size() * values.size() > kMaxPoints) {
    throw Error(fmt::format("the lists make more than {} combinations.", kMaxPoints));
  }
  std::vector<Point> varied;
  for (const Point& point : points) {
    for (const Value& value : values) varied.emplace_back(point).*field = value;
  }
  points = std::move(varied);
}

std::vector<std::string> algorithms(const Options& options, Workload workload) {
  if (!options.contains("--algorithm")) {
    if (workload == Workload::kReadWrite) return {kPlainPthread, "bravo", "phase-fair"};
    return {rcl::kAlgorithmNames.begin(), rcl::kAlgorithmNames.end()};
  }
  std::vector<std::string> names = split(options.at("--algorithm"));
  for (std::string& name : names) {
    name = lower_case(name) == kPlainPthread ? kPlainPthread
                                             : rcl::format_choice(rcl::parse_choice(name));
  }
  return names;
}

Workload workload(const Options& options) {
  if (!options.contains("--workload")) return Workload::kMicro;
  const auto* name = std::ranges::find(kWorkloadNames, options.at("--workload"));
  if (name != std::end(kWorkloadNames)) return static_cast<Workload>(name - kWorkloadNames);
  throw Error(fmt::format("the workloads are {}.", fmt::join(kWorkloadNames, ", ")));
}

}  // namespace

std::vector<std::string> workload_names() {
  return {std::begin(kWorkloadNames), std::end(kWorkloadNames)};
}

Grid parse_grid(const Options& options) {
  const cpu_set_t cpus = rcl::own_cpus();
  const Point base{
      .workload = workload(options),
      .threads = CPU_COUNT(&cpus),
      .duration = std::chrono::milliseconds(number(options, "--time-ms", 100, 3'600'000))};
  Grid grid{{base}, number(options, "--repeat", 3, 1000)};
  const auto vary_by = [&](const std::string& option, int Point::*field, int least, int most) {
    if (!options.contains(option)) return;
    const Workload owner = field == &Point::write_percent ? Workload::kReadWrite : Workload::kMicro;
    if (field != &Point::threads && base.workload != owner) {
      throw Error(fmt::format("{} is only for the {} workload.", option,
                              kWorkloadNames[static_cast<int>(owner)]));
    }
    std::vector<int> values;
    for (const std::string& item : split(options.at(option))) {
      values.push_back(parse_number(option, item, least, most));
    }
    vary(grid.points, field, values);
  };
  vary_by("--lines", &Point::lines, 1, kMaxLines);
  vary_by("--private-lines", &Point::private_lines, 0, kMaxPrivateLines);
  vary_by("--delay", &Point::delay_ticks, 0, 1'000'000'000);
  vary_by("--writes", &Point::write_percent, 0, 100);
  vary_by("--threads", &Point::threads, 1, kMaxThreads);
  vary(grid.points, &Point::algorithm, algorithms(options, base.workload));
  return grid;
}

std::vector<Row> run_grid(const Grid& grid, const std::function<Result(const Point&)>& run_point) {
  std::vector<std::vector<Result>> results(grid.points.size());
  for (int repeat = 0; repeat < grid.repeats; ++repeat) {
    for (std::size_t i = 0; i < results.size(); ++i)
      results[i].push_back(run_point(grid.points[i]));
  }
  std::vector<Row> rows;
  for (std::size_t i = 0; i < results.size(); ++i) {
    std::vector<Result>& runs = results[i];
    std::ranges::sort(runs, {}, &Result::per_second);
    rows.push_back({grid.points[i], runs[(runs.size() - 1) / 2], grid.repeats,
                    runs.front().per_second(), runs.back().per_second()});
  }
  return rows;
}

}  // namespace rclprof::bench
