// The profiler's figures beside what test programs know of themselves.

#include <fmt/format.h>

#include <cmath>

#include "benchmarks/profiler/benchmark.hpp"
#include "tests/support/report.hpp"

namespace rclprof::benchmark {
namespace {

const std::string kPrograms = kBuild + "/tests/programs/";

test::Json report_in(const test::TempDir& dir) {
  return test::parse_json(output_of({kRclprof, "report", "--format", "json"}, dir));
}

void estimate_misses(const char* mode, int lines, int rounds) {
  std::vector<double> estimates;
  for (int round = 0; round < rounds; ++round) {
    const test::TempDir dir;
    output_of({kRclprof, "run", "--misses", "timing", "--", kPrograms + "cache_lines", mode,
               std::to_string(lines)},
              dir);
    const test::Json misses = test::lock_named(report_in(dir), "lines_lock").at("misses_per_cs");
    if (!misses.is_null()) estimates.push_back(misses);
  }
  fmt::print("{:<8} {:>3} lines: ", mode, lines);
  if (!estimates.empty()) {
    fmt::print("{:.1f} (from {:.1f} to {:.1f}), ", median(estimates), quantile(estimates, 0),
               quantile(estimates, 1));
  }
  fmt::print("unknown in {} of {} runs\n", rounds - static_cast<int>(estimates.size()), rounds);
}

}  // namespace

void accuracy_of_times(int rounds) {
  for (const char* scenario :
       {"uncontended", "contended", "long-and-few", "short-and-many", "rare-long-holds",
        "main-locks-once", "nested", "inner-waits", "condition-waits"}) {
    std::vector<double> errors;
    int exact_counts = 0;
    for (int round = 0; round < rounds; ++round) {
      const test::TempDir dir;
      const test::Json own =
          test::parse_json(output_of(profiled({kPrograms + "timed_sections", scenario}), dir));
      const test::Json lock = test::lock_named(report_in(dir), "timed_lock");
      errors.push_back(
          std::abs(test::number(lock.at("cs_percent")) - test::number(own.at("cs_percent"))));
      exact_counts += lock.at("acquisitions") == own.at("acquisitions") ? 1 : 0;
    }
    fmt::print("{:<16} off by {:.2f} points, at worst {:.2f}; count exact in {} of {} runs\n",
               scenario, median(errors), quantile(errors, 1), exact_counts, rounds);
  }
}

void accuracy_of_misses(int rounds) {
  for (const int lines : {1, 5, 10, 20, 40}) estimate_misses("shared", lines, rounds);
  estimate_misses("private", 40, rounds);
}

}  // namespace rclprof::benchmark
