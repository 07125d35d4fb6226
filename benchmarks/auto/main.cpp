// `apply --all auto` against glibc, on unmodified programs. Run it with nothing else running.
//
//   auto_benchmark grid|crowds|calls|kccachetest|db_bench|memcached [ROUNDS [ALGORITHM]]
//
// `grid` is the grid of the targets. `crowds` compares 32 threads with 2, and shows how many
// threads circulate and how long one waits. The status of both is 1 if they miss a target.

#include <fmt/format.h>

#include <cstdlib>
#include <functional>
#include <map>

#include "benchmarks/profiler/benchmark.hpp"
#include "tests/support/report.hpp"

namespace {

using namespace rclprof;
using namespace rclprof::benchmark;

constexpr double kLeastRatio = 0.9;
constexpr double kLeastMean = 1.7;
constexpr double kLeastOfBest = 0.95;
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

struct Point {
  std::string name;
  std::function<double(const Args& launcher)> speed;
  bool in_mean = true;  // one of the 18 on which the geometric mean is taken
};

std::vector<Point> grid() {
  std::vector<Point> points;
  const auto add = [&](const char* threads, const char* lines, const char* delay, bool in_mean) {
    const Args point = {"--threads", threads, "--lines", lines, "--delay", delay};
    points.push_back({fmt::format("{} threads, {}/{}", threads, lines, delay),
                      [=](const Args& launcher) { return per_second(launcher, point); }, in_mean});
  };
  for (const char* threads : {"2", "8", "32"}) {
    for (const char* lines : {"1", "5", "120"}) {
      for (const char* delay : {"100", "1000"}) add(threads, lines, delay, true);
    }
  }
  add("2", "120", "9000", false);
  for (const char* size : {"20", "200"}) {
    const Args shards = {kBuild + "/benchmarks/advice_load", "striped", "2", size, "20", "100"};
    points.push_back(
        {fmt::format("64 shards, {} steps", size),
         [=](const Args& launcher) { return std::stod(output_of(test::concat(launcher, shards))); },
         false});
  }
  return points;
}

/// Each figure is the median of the ratios within a round. The best fixed algorithm is the one with
/// the highest.
bool sweep(const Args& launcher, int rounds) {
  const Args fixed = {"loiter", "mcscr", "rcl"};
  std::vector<Args> launchers = {{}, launcher};
  for (const std::string& name : fixed)
    launchers.push_back({kRclprof, "apply", "--all", name, "--"});
  std::vector<double> gains;
  std::vector<double> shares;
  fmt::print("{:24}{:>10}{:>8}{:>8}  over the best\n", "over glibc", "its M/s", "ours",
             fmt::join(fixed, ""));
  for (const Point& point : grid()) {
    std::vector<std::vector<double>> speeds(launchers.size());
    for (std::size_t run = 0; run < rounds * launchers.size(); ++run) {
      const std::size_t turn = (run + run / launchers.size()) % launchers.size();
      speeds[turn].push_back(point.speed(launchers[turn]));
    }
    const auto ratio = [&](std::size_t one, std::size_t other) {
      std::vector<double> ratios(rounds);
      std::ranges::transform(speeds[one], speeds[other], ratios.begin(), std::divides());
      return median(ratios);
    };
    std::size_t best = 0;
    fmt::print("{:24}{:10.3f}", point.name, median(speeds[0]) / 1e6);
    for (std::size_t one = 1; one < launchers.size(); ++one) {
      fmt::print("{:8.2f}", ratio(one, 0));
      if (one > 1 && ratio(one, 0) > ratio(best, 0)) best = one;
    }
    fmt::print("{:8.2f}\n", shares.emplace_back(ratio(1, best)));
    if (point.in_mean) gains.push_back(ratio(1, 0));
  }
  fmt::print("over glibc: geometric mean {:.2f} (target {}), worst point {:.2f} (target {})\n",
             geometric_mean(gains), kLeastMean, std::ranges::min(gains), kLeastRatio);
  fmt::print("over the best: geometric mean {:.2f}, worst point {:.2f} (target {})\n",
             geometric_mean(shares), std::ranges::min(shares), kLeastOfBest);
  return geometric_mean(gains) >= kLeastMean && std::ranges::min(gains) >= kLeastRatio &&
         std::ranges::min(shares) >= kLeastOfBest;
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
    return sweep(launcher, rounds) ? 0 : 1;
  }
  if (part == "crowds") return keeps_up_in_a_crowd(launcher, rounds) ? 0 : 1;
  parts.at(part)(launcher, rounds);
  return 0;
}
