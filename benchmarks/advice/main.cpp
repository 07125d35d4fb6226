// Whether the advice holds, on unmodified programs that the calibration has not seen.
//
//   advice_benchmark verdicts MACHINE.toml SEED    40 workloads, drawn at random
//   advice_benchmark tune                          programs in which there is nothing to gain

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "benchmarks/ping_pong.hpp"
#include "support/statistics.hpp"
#include "tests/support/process.hpp"
#include "tests/support/report.hpp"
#include "tests/support/temp_dir.hpp"

namespace {

using namespace rclprof::test;

constexpr int kWorkloads = 40;
constexpr int kRounds = 7;
constexpr int kTries = 20;
constexpr double kTie = 0.9;

std::string printed_by(const Args& argv) {
  const Outcome outcome = execute({.argv = argv});
  if (outcome.status == 0) return outcome.out;
  fmt::print(stderr, "{} failed: {}", fmt::join(argv, " "), outcome.err);
  std::exit(1);
}

Args load(const Args& arguments, int milliseconds) {
  return concat(concat({LOAD}, arguments), {std::to_string(milliseconds)});
}

struct Workload {
  Args arguments;
  Json lock;  // the hottest
  std::string verdict = "keep";
  std::map<std::string, Args> launchers;             // by verdict
  std::map<std::string, std::vector<double>> gains;  // by verdict, over `keep` in the same round
  double profiled_trip_ns = 0;
  std::vector<double> trips_ns;  // after each round

  double gain(const std::string& advice) const { return rclprof::median(gains.at(advice)); }
};

/// A cache line's way to another CPU and back. A host that moves virtual CPUs changes it
/// severalfold, and the winners with it.
double trip_ns() {
  const auto cpus = allowed_cpus();
  return rcl::benchmark::ping_pong_ns(cpus.front(), cpus.back(), 1600);
}

std::vector<Workload> draw_workloads(unsigned seed) {
  struct Shape {
    const char* name;
    double least_size;
    double most_size;
  };
  constexpr Shape kShapes[] = {{"list", 40, 300},  {"array", 2, 250},    {"list", 2, 250},
                               {"map", 10, 5000},  {"list", 40, 300},    {"heap", 10, 5000},
                               {"log", 1, 30},     {"compute", 5, 1000}, {"list", 2, 40},
                               {"striped", 5, 300}};
  constexpr double kThreadsPerCpu[] = {1, 1, 1, 1, 1.5, 2, 4};
  const auto cpus = static_cast<double>(allowed_cpus().size());
  std::mt19937 random(seed);
  const auto between = [&](double least, double most) {
    const double share = static_cast<double>(random() % 1000) / 1000;
    return std::to_string(std::lround(least * std::pow(most / least, share)));
  };
  std::vector<Workload> workloads;
  for (int i = 0; i < kWorkloads; ++i) {
    const Shape& shape = kShapes[i % std::size(kShapes)];
    const long threads = std::lround(cpus * kThreadsPerCpu[random() % std::size(kThreadsPerCpu)]);
    workloads.push_back({{shape.name, std::to_string(threads),
                          between(shape.least_size, shape.most_size), between(15, 3000 * cpus)}});
  }
  return workloads;
}

/// The advised plan is run as the report wrote it. The other verdicts get what theirs would be.
void take_advice(Workload& workload, const std::string& machine, const std::string& stem) {
  printed_by(concat({RCLPROF, "run", "-o", stem + ".db", "--"}, load(workload.arguments, 300)));
  workload.profiled_trip_ns = trip_ns();
  const Json report = parse_json(printed_by({RCLPROF, "report", stem + ".db", "--machine", machine,
                                             "--format", "json", "--plan", stem + ".toml"}));
  workload.lock = report["locks"].at(0);
  workload.verdict = workload.lock["verdict"];
  workload.launchers = {
      {"keep", {}},
      {"replace", {RCLPROF, "apply", "--all", report["machine"]["replacement"], "--"}},
      {"rcl", {RCLPROF, "apply", "--all", "rcl", "--"}}};
  if (workload.verdict != "keep") {
    workload.launchers[workload.verdict] = {RCLPROF, "apply", stem + ".toml", "--"};
  }
}

/// The three run back to back, so that they meet the machine in one state. Each takes its turn
/// at being first.
void run_round(Workload& workload, int round) {
  const Args verdicts = {"keep", "replace", "rcl"};
  std::map<std::string, double> rates;
  for (std::size_t i = 0; i < verdicts.size(); ++i) {
    const std::string& verdict = verdicts[(round + i) % verdicts.size()];
    rates[verdict] =
        std::stod(printed_by(concat(workload.launchers[verdict], load(workload.arguments, 60))));
  }
  for (const auto& [verdict, rate] : rates) workload.gains[verdict].push_back(rate / rates["keep"]);
  workload.trips_ns.push_back(trip_ns());
}

void check_verdicts(const std::string& machine, unsigned seed) {
  const TempDir dir;
  std::vector<Workload> workloads = draw_workloads(seed);
  for (std::size_t i = 0; i < workloads.size(); ++i) {
    take_advice(workloads[i], machine, dir / std::to_string(i));
  }
  for (int round = 0; round < kRounds; ++round) {
    for (Workload& workload : workloads) run_round(workload, round);
  }
  int agreed = 0;
  int lost = 0;
  int improvable = 0;
  std::map<std::string, int> advised;
  fmt::print("{:22} {:>6} {:>8} {:>6}  {:>7} {:>16}  {}\n", "WORKLOAD", "IN CS", "REPLACE", "RCL",
             "TRIP NS", "WHILE TIMED", "ADVICE");
  for (const Workload& workload : workloads) {
    const double best = std::max({1.0, workload.gain("replace"), workload.gain("rcl")});
    const bool agrees = workload.gain(workload.verdict) >= kTie * best;
    const bool loses = workload.gain(workload.verdict) < kTie;
    agreed += agrees ? 1 : 0;
    lost += loses ? 1 : 0;
    improvable += kTie * best > 1 ? 1 : 0;
    ++advised[workload.verdict];
    const auto [least, most] = std::ranges::minmax(workload.trips_ns);
    fmt::print(
        "{:22} {:5.0f}% {:7.2f}x {:5.2f}x  {:7.0f} {:>16}  {}{}\n",
        fmt::format("{}", fmt::join(workload.arguments, " ")), number(workload.lock["cs_percent"]),
        workload.gain("replace"), workload.gain("rcl"), workload.profiled_trip_ns,
        fmt::format("{:.0f} ({:.0f}-{:.0f})", rclprof::median(workload.trips_ns), least, most),
        workload.verdict,
        loses    ? ", which LOSES"
        : agrees ? ""
                 : ", which is NOT THE BEST");
  }
  fmt::print("measured: the POSIX lock is within 10% of the best in {}, and beaten in {}\n",
             kWorkloads - improvable, improvable);
  fmt::print("advice: {} keep, {} replace, {} rcl\n", advised["keep"], advised["replace"],
             advised["rcl"]);
  fmt::print("within 10% of the best: {} of {}   target: 90%\n", agreed, kWorkloads);
  fmt::print("plans that lose over 10%: {}   target: 0\n", lost);
}

void count_claims(const char* what, const Args& options, const Args& arguments) {
  int claims = 0;
  int contests = 0;
  int confirmations = 0;
  for (int i = 0; i < kTries; ++i) {
    const TempDir dir;
    const Args tune = {RCLPROF,    "tune",    "-o",       dir / "plan.toml",
                       "--metric", "\\d+ op", "--better", "higher"};
    const std::string text =
        printed_by(concat(concat(tune, options), concat({"--"}, load(arguments, 20))));
    claims += dir.read("plan.toml").find("[[lock]]") != std::string::npos ? 1 : 0;
    contests += text.starts_with("PLAN") ? 1 : 0;
    confirmations += text.find("confidence") != std::string::npos ? 1 : 0;
  }
  fmt::print(
      "{:36} plans tried in {}, one retried in {}, no gain claimed in {} of {}   target: 19\n",
      what, contests, confirmations, kTries - claims, kTries);
}

}  // namespace

int main(int argc, char** argv) {
  const Args words(argv + 1, argv + argc);
  if (words.size() == 3 && words[0] == "verdicts") {
    check_verdicts(words[1], std::stoul(words[2]));
  } else if (words == Args{"tune"}) {
    const std::string cpus = std::to_string(allowed_cpus().size());
    const Args striped = {"striped", cpus, "100", "1500"};
    count_claims("a lock for each thread", {}, {"private", cpus, "100", "1500"});
    count_claims("64 shared locks", {"--budget", "2"}, striped);
    count_claims("the same, posix against itself", {"--budget", "1.2", "--algorithm", "posix"},
                 striped);
  } else {
    std::fputs("usage: advice_benchmark verdicts MACHINE.toml SEED | tune\n", stderr);
    return 2;
  }
}
