// Whether the advice holds, on unmodified programs that the calibration has not seen.
//
//   advice_benchmark verdicts MACHINE.toml SEED    40 workloads, drawn at random
//   advice_benchmark tune                          programs in which there is nothing to gain

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "support/statistics.hpp"
#include "tests/support/process.hpp"
#include "tests/support/report.hpp"
#include "tests/support/temp_dir.hpp"

namespace {

using namespace rclprof::test;

constexpr int kWorkloads = 40;
constexpr int kRuns = 5;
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
  std::map<std::string, Args> launchers;  // by verdict
  std::map<std::string, std::vector<double>> rates;
};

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

void check_verdicts(const std::string& machine, unsigned seed) {
  const TempDir dir;
  std::vector<Workload> workloads = draw_workloads(seed);
  for (std::size_t i = 0; i < workloads.size(); ++i) {
    take_advice(workloads[i], machine, dir / std::to_string(i));
  }
  for (int run = 0; run < kRuns; ++run) {
    for (Workload& workload : workloads) {
      for (const auto& [verdict, launcher] : workload.launchers) {
        workload.rates[verdict].push_back(
            std::stod(printed_by(concat(launcher, load(workload.arguments, 60)))));
      }
    }
  }
  int agreed = 0;
  int lost = 0;
  std::map<std::string, int> advised;
  fmt::print("{:22} {:>6} {:>8} {:>6}  {}\n", "WORKLOAD", "IN CS", "REPLACE", "RCL", "ADVICE");
  for (const Workload& workload : workloads) {
    const auto gain = [&](const std::string& verdict) {
      return rclprof::median(workload.rates.at(verdict)) /
             rclprof::median(workload.rates.at("keep"));
    };
    const bool agrees =
        gain(workload.verdict) >= kTie * std::max({1.0, gain("replace"), gain("rcl")});
    const bool loses = gain(workload.verdict) < kTie;
    agreed += agrees ? 1 : 0;
    lost += loses ? 1 : 0;
    ++advised[workload.verdict];
    fmt::print("{:22} {:5.0f}% {:7.2f}x {:5.2f}x  {}{}\n",
               fmt::format("{}", fmt::join(workload.arguments, " ")),
               number(workload.lock["cs_percent"]), gain("replace"), gain("rcl"), workload.verdict,
               loses    ? ", which LOSES"
               : agrees ? ""
                        : ", which is NOT THE BEST");
  }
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
