#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/statistics.hpp"
#include "tests/support/process.hpp"
#include "tests/support/temp_dir.hpp"

namespace rclprof::benchmark {

using test::Args;

inline const std::string kBuild = RCLPROF_BUILD_DIR;
inline const std::string kRclprof = kBuild + "/bin/rclprof";
inline const std::string kLoads = kBuild + "/benchmarks/lock_loads";

inline Args profiled(const Args& argv) { return test::concat({kRclprof, "run", "--"}, argv); }

inline double quantile(std::vector<double> values, double share) {
  std::ranges::sort(values);
  const double at = share * static_cast<double>(values.size() - 1);
  const auto below = static_cast<std::size_t>(at);
  const double above = values[std::min(below + 1, values.size() - 1)];
  return values[below] + (above - values[below]) * (at - static_cast<double>(below));
}

inline double geometric_mean(const std::vector<double>& values) {
  double logarithms = 0;
  for (const double value : values) logarithms += std::log(value);
  return std::exp(logarithms / static_cast<double>(values.size()));
}

template <class Body>
double seconds_for(const Body& body) {
  const auto started = std::chrono::steady_clock::now();
  body();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
}

/// Its standard output. Throws if it fails.
inline std::string output_of(const Args& argv, const test::TempDir& dir = {}) {
  const test::Outcome outcome = test::execute({.argv = argv, .cwd = dir.path()});
  if (outcome.status != 0) throw std::runtime_error(argv.front() + " failed: " + outcome.err);
  return outcome.out;
}

// Each prints its rows. `rounds` is how many times it repeats each measurement.
void cost_of_calls(const Args& launcher, int rounds);
void cost_of_hidden_locks(const Args& launcher, int rounds);
void cost_under_contention(const Args& launcher, int rounds);
void cost_of_starting(const Args& launcher, int rounds);
void cost_on_kccachetest(const Args& launcher, int rounds);
void cost_on_db_bench(const Args& launcher, int rounds);
void cost_on_sysbench(const Args& launcher, int rounds);
void cost_on_memcached(const Args& launcher, int rounds);
void memory(int rounds);
void report_speed(int rounds);
void accuracy_of_times(int rounds);
void accuracy_of_misses(int rounds);

}  // namespace rclprof::benchmark
