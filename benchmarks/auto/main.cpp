// `apply --all auto` against glibc, on unmodified programs. Run it with nothing else running.
//
//   auto_benchmark grid|crowds|calls|kccachetest|db_bench|memcached [ROUNDS [ALGORITHM]]
//
// `grid` is the grid of the targets. `crowds` compares 32 threads with 2, and shows how many
// threads circulate and how long one waits. The status of both is 1 if they miss a target.

#include <fmt/format.h>

#include <cmath>
#include <cstdlib>
#include <map>

#include "benchmarks/profiler/benchmark.hpp"
#include "tests/support/report.hpp"

namespace {

using namespace rclprof;
using namespace rclprof::benchmark;

constexpr double kLeastRatio = 0.9;
constexpr double kLeastMean = 1.7;
constexpr double kLeastInACrowd = 0.8;

/// A new process each time, so that the figure includes what `auto` spends on finding its mode.
test::Json measure(const Args& launcher, const Args& point) {
  const Args bench = {kRclprof, "bench",    "--algorithm", "pthread",  "--time-ms",
                      "100",    "--repeat", "1",           "--format", "json"};
  const std::string json = output_of(test::concat(launcher, test::concat(bench, point)));
  return test::parse_json(json).at("results").at(0);
}

double per_second(const Args& launcher, const Args& point) {
  return test::number(measure(launcher, point).at("per_second"));
}

/// Each figure is the median of the rounds.
bool keeps_up_in_a_crowd(const Args& launcher, int rounds) {
  bool met = true;
  fmt::print("lines  ticks  32 over 2  working set  glibc's  longest wait ms  glibc's\n");
  for (const char* lines : {"1", "5", "120"}) {
    for (const char* delay : {"100", "1000"}) {
      const auto point = [&](const char* threads) {
        return Args{"--threads", threads, "--lines", lines, "--delay", delay};
      };
      std::map<std::string, std::vector<double>> figures;
      const auto note = [&](const std::string& whose, const test::Json& result) {
        figures[whose + " set"].push_back(test::number(result.at("fairness").at("lwss")));
        figures[whose + " wait"].push_back(test::number(result.at("latency_ns").at("max")) / 1e6);
      };
      for (int round = 0; round < rounds; ++round) {
        const test::Json crowd = measure(launcher, point("32"));
        figures["ratio"].push_back(test::number(crowd.at("per_second")) /
                                   per_second(launcher, point("2")));
        note("our", crowd);
        note("glibc", measure({}, point("32")));
      }
      const auto typical = [&](const char* figure) { return median(figures.at(figure)); };
      fmt::print("{:>5}{:>7}{:11.2f}{:13.1f}{:9.1f}{:17.1f}{:9.1f}\n", lines, delay,
                 typical("ratio"), typical("our set"), typical("glibc set"), typical("our wait"),
                 typical("glibc wait"));
      met = met && typical("ratio") >= kLeastInACrowd;
    }
  }
  fmt::print("32 threads over 2 {} the target of {}\n", met ? "meets" : "MISSES", kLeastInACrowd);
  return met;
}

/// Prints a row for each point, and returns the medians of the ratios of paired runs.
std::vector<double> sweep(const Args& launcher, int rounds) {
  std::vector<double> medians;
  fmt::print("threads  lines  ticks  glibc M/s  ratio  each round\n");
  for (const char* threads : {"2", "8", "32"}) {
    for (const char* lines : {"1", "5", "120"}) {
      for (const char* delay : {"100", "1000"}) {
        const Args point = {"--threads", threads, "--lines", lines, "--delay", delay};
        std::vector<double> bare;
        std::vector<double> ratios;
        for (int round = 0; round < rounds; ++round) {
          bare.push_back(per_second({}, point));
          ratios.push_back(per_second(launcher, point) / bare.back());
        }
        medians.push_back(median(ratios));
        fmt::print("{:>7}{:>7}{:>7}{:11.3f}{:7.2f}  {:.2f}\n", threads, lines, delay,
                   median(bare) / 1e6, medians.back(), fmt::join(ratios, " "));
      }
    }
  }
  return medians;
}

bool meets_targets(const std::vector<double>& ratios) {
  double logarithms = 0;
  for (const double ratio : ratios) logarithms += std::log(ratio);
  const double mean = std::exp(logarithms / static_cast<double>(ratios.size()));
  const double worst = std::ranges::min(ratios);
  fmt::print("geometric mean {:.2f} (target {}), worst point {:.2f} (target {})\n", mean,
             kLeastMean, worst, kLeastRatio);
  return mean >= kLeastMean && worst >= kLeastRatio;
}

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string, void (*)(const Args&, int)> parts = {
      {"calls", cost_of_calls},
      {"kccachetest", cost_on_kccachetest},
      {"db_bench", cost_on_db_bench},
      {"memcached", cost_on_memcached}};
  const std::string part = argc > 1 ? argv[1] : "";
  const int rounds = argc > 2 ? std::atoi(argv[2]) : 5;
  if ((part != "grid" && part != "crowds" && !parts.contains(part)) || rounds < 1) {
    fmt::print(stderr,
               "usage: auto_benchmark grid|crowds|calls|kccachetest|db_bench|memcached "
               "[ROUNDS [ALGORITHM]]\n");
    return 2;
  }
  const Args launcher = {kRclprof, "apply", "--all", argc > 3 ? argv[3] : "auto", "--"};
  if (part == "grid") {
    return meets_targets(sweep(launcher, rounds)) ? 0 : 1;
  }
  if (part == "crowds") return keeps_up_in_a_crowd(launcher, rounds) ? 0 : 1;
  parts.at(part)(launcher, rounds);
  return 0;
}
