#pragma once

// `rclprof bench`: every combination of some settings, each run several times.

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "thresholds/bench/bench.hpp"

namespace rclprof::bench {

struct Grid {
  std::vector<Point> points;  // those that differ only in their algorithm are adjacent
  int repeats = 3;
};

struct Row {
  Point point;
  Result median;  // the run with the median throughput
  int runs = 0;
  double least_per_second = 0;
  double most_per_second = 0;
};

std::vector<std::string> workload_names();

/// From the verb's options, by their names with dashes. Throws Error.
Grid parse_grid(const std::map<std::string, std::string>& options);

/// Goes through all points once for each repeat, so that a machine's drift falls on all alike.
std::vector<Row> run_grid(const Grid& grid,
                          const std::function<Result(const Point&)>& run_point = run);

inline constexpr int kSchema = 1;
std::string format_json(const std::vector<Row>& rows);
std::string format_text(const std::vector<Row>& rows);

}  // namespace rclprof::bench
