// Whether the advice holds, on unmodified programs. docs/internals/advice.md has the method.
//
//   advice_benchmark verdicts [OPTIONS]   the advice, against the best choice and two baselines
//   advice_benchmark harm [OPTIONS]       each machine's plan, against the bare program
//   advice_benchmark cures [OPTIONS]      the plans for locks that are not mutexes, beside peers
//   advice_benchmark tune                 programs in which there is nothing to gain

#include <fmt/format.h>

#include <CLI/CLI.hpp>

#include "benchmarks/advice/trial.hpp"
#include "support/cpu_quota.hpp"

namespace {

using namespace rclprof;
using namespace rclprof::benchmark;
using test::concat;

constexpr int kTries = 20;
constexpr double kTie = 0.9;
constexpr double kLeastGain = 0.95;
/// A fixed algorithm that is this slow in the first two rounds cannot be the best, and is dropped.
constexpr double kHopeless = 0.6;

Args applying(const Args& what) { return concat(concat({kRclprof, "apply"}, what), {"--"}); }

void check_verdicts(const std::vector<Workload>& workloads, const Setting& setting,
                    const std::string& machine) {
  const Args fixed = {"loiter", "mcscr", "rcl"};
  std::map<std::string, std::vector<double>> gains;
  std::map<std::string, int> ties;
  fmt::print("{:26}{:>8}{:>8}{:>8}{:>8}\n", "WORKLOAD", "LOITER", "MCSCR", "RCL", "ADVICE");
  for (const Workload& workload : workloads) {
    Trial trial(workload, setting);
    const WrittenPlan plan = trial.plan_for(machine);
    if (!plan.entries.empty()) trial.enter("advice", applying({plan.path}));
    for (const std::string& algorithm : fixed)
      trial.enter(algorithm, applying({"--all", algorithm}));
    for (int round = 1; round <= setting.rounds; ++round) {
      trial.run_round();
      if (round == 2 && std::ranges::max(trial.gains("rcl")) < kHopeless) trial.withdraw("rcl");
    }
    const double advised = plan.entries.empty() ? 1 : trial.gain("advice");
    double best = 1;
    for (const std::string& algorithm : fixed) best = std::max(best, trial.gain(algorithm));
    for (const auto& [policy, gain] : {std::pair{"the advice", advised},
                                       {"always loiter", trial.gain("loiter")},
                                       {"never change", 1.0}}) {
      gains[policy].push_back(gain);
      ties[policy] += gain >= kTie * best ? 1 : 0;
    }
    fmt::print("{:26}{:8.2f}{:8.2f}{:8.2f}{:8.2f}  {}{}\n", trial.name(), trial.gain("loiter"),
               trial.gain("mcscr"), trial.gain("rcl"), advised, plan.algorithms,
               advised < kTie * best ? ", NOT THE BEST" : "");
    std::fflush(stdout);
  }
  for (const auto& [policy, all] : gains) {
    fmt::print("{:14} within 10% of the best in {} of {}; geometric mean {:.3f}, worst {:.2f}\n",
               policy, ties[policy], all.size(), geometric_mean(all), std::ranges::min(all));
  }
}

void print_losses(const char* what, const std::vector<double>& gains) {
  const auto under = [&](double limit) {
    return std::ranges::count_if(gains, [=](double gain) { return gain < limit; });
  };
  fmt::print("{} {}: {} under {}, {} under {}, worst {:.2f}, geometric mean {:.3f}\n", gains.size(),
             what, under(kLeastGain), kLeastGain, under(kTie), kTie, std::ranges::min(gains),
             geometric_mean(gains));
}

/// Plans that do the same run once. A workload on which some plan falls short gets three times the
/// rounds, and all of them count.
void check_harm(const std::vector<Workload>& workloads, const Setting& setting,
                const Args& machines, bool unguarded) {
  std::vector<double> gains;
  std::vector<double> noise;  // of the bare program against itself
  std::vector<double> kept;   // of a winning plan's speed, under its guard, in each round
  for (const Workload& workload : workloads) {
    Trial trial(workload, setting);
    std::map<std::string, std::string> entrants;  // by what their plans do
    for (const std::string& machine : machines) {
      const WrittenPlan plan = trial.plan_for(machine);
      const std::string entrant =
          std::filesystem::path(machine).stem().string() + " " + plan.algorithms;
      if (plan.entries.empty() || !entrants.emplace(plan.entries, entrant).second) continue;
      trial.enter(entrant, applying({plan.path}));
      if (unguarded && entrants.size() == 1)
        trial.enter(entrant + " unguarded", applying({plan.unguarded_path}));
    }
    trial.enter("bare again", {});
    const auto falls_short = [&](const auto& entrant) {
      return trial.gain(entrant.second) < kLeastGain;
    };
    for (int round = 1, rounds = entrants.empty() ? 0 : setting.rounds; round <= rounds; ++round) {
      trial.run_round();
      if (round == setting.rounds && std::ranges::any_of(entrants, falls_short)) rounds *= 3;
    }
    fmt::print("{:26}", trial.name());
    for (const auto& [entries, entrant] : entrants) {
      gains.push_back(trial.gain(entrant));
      fmt::print("  {} {:.2f}", entrant, gains.back());
      if (!trial.has_run(entrant + " unguarded")) continue;
      const double alone = trial.gain(entrant + " unguarded");
      fmt::print(" (unguarded {:.2f})", alone);
      if (alone * kTie <= 1) continue;
      std::ranges::transform(trial.gains(entrant), trial.gains(entrant + " unguarded"),
                             std::back_inserter(kept), std::divides());
    }
    if (!entrants.empty()) noise.push_back(trial.gain("bare again"));
    fmt::print("  {}\n", entrants.empty() ? "no plan changes anything"
                                          : fmt::format("bare again {:.2f}", noise.back()));
    std::fflush(stdout);
  }
  if (gains.empty()) return;
  print_losses("plans", gains);
  print_losses("bare programs", noise);
  if (kept.empty()) return;
  fmt::print(
      "in {} rounds, plans that win by a tenth keep {:.3f} of their speed under the guard (median "
      "{:.3f})\n",
      kept.size(), geometric_mean(kept), median(kept));
}

void check_cures(const std::vector<Workload>& workloads, const Setting& setting, bool unguarded) {
  for (const Workload& workload : workloads) {
    Trial trial(workload, setting);
    const WrittenPlan plan = trial.plan_for("profiled");
    Args entrants = {plan.algorithms};
    trial.enter(plan.algorithms, applying({plan.path}));
    if (unguarded) trial.enter(entrants.emplace_back("unguarded"), applying({plan.unguarded_path}));
    for (const std::string peer : {"abseil", "tbb"}) {
      if (workload.name.starts_with("writes"))
        trial.enter(entrants.emplace_back(peer), {"env", "CURE_LOAD_PEER=" + peer});
    }
    for (int round = 0; round < setting.rounds; ++round) trial.run_round();
    fmt::print("{:18}", trial.name());
    for (const std::string& entrant : entrants) {
      const auto [least, most] = std::ranges::minmax(trial.gains(entrant));
      fmt::print("  {} {:.2f} ({:.2f} to {:.2f})", entrant, trial.gain(entrant), least, most);
    }
    fmt::print("\n");
    std::fflush(stdout);
  }
}

void count_claims(const char* what, const Args& options, const Args& arguments) {
  int claims = 0;
  int contests = 0;
  int confirmations = 0;
  for (int i = 0; i < kTries; ++i) {
    const test::TempDir dir;
    const Args tune = {kRclprof,   "tune",    "-o",       dir / "plan.toml",
                       "--metric", "\\d+ op", "--better", "higher"};
    const std::string text = output_of(
        concat(concat(tune, options), concat({"--"}, concat(concat({kLoad}, arguments), {"20"}))));
    claims += dir.read("plan.toml").find("[[lock]]") != std::string::npos ? 1 : 0;
    contests += text.starts_with("PLAN") ? 1 : 0;
    confirmations += text.find("confidence") != std::string::npos ? 1 : 0;
  }
  fmt::print(
      "{:36} plans tried in {}, one retried in {}, no gain claimed in {} of {}   target: 19\n",
      what, contests, confirmations, kTries - claims, kTries);
}

void check_claims() {
  const std::string cpus = std::to_string(test::allowed_cpus().size());
  const Args striped = {"striped", cpus, "100", "1500"};
  count_claims("a lock for each thread", {}, {"private", cpus, "100", "1500"});
  count_claims("64 shared locks", {"--budget", "2"}, striped);
  count_claims("the same, posix against itself", {"--budget", "1.2", "--algorithm", "posix"},
               striped);
}

}  // namespace

int main(int argc, char** argv) try {
  std::string part;
  std::string list;
  std::string only;
  unsigned seed = 1;
  int drawn = 24;
  bool real = false;
  bool unguarded = false;
  Args machines = {"profiled"};
  Setting setting{.log = "advice-runs.csv"};
  CLI::App app;
  app.add_option("part", part)
      ->required()
      ->check(CLI::IsMember({"verdicts", "harm", "cures", "tune"}));
  app.add_option("--seed", seed, "of the drawn workloads");
  app.add_option("--drawn", drawn, "how many workloads to draw");
  app.add_flag("--real", real, "add the real programs that are installed");
  app.add_option("--list", list,
                 "add the commands in this file: NAME, then a command with {} for the launcher");
  app.add_option("--only", only, "leave out workloads without this in their names");
  app.add_option("--machine", machines, "whose plans to run; verdicts takes the first");
  app.add_option("--busy", setting.busy, "busy processes beside the workload");
  app.add_flag("--midway", setting.midway,
               "they start halfway, and drawn workloads change their pace then");
  app.add_flag("--unguarded", unguarded, "harm also runs the first plan without its guard");
  app.add_option("--rounds", setting.rounds)->check(CLI::PositiveNumber);
  app.add_option("--seconds", setting.seconds, "of one run");
  app.add_option("--log", setting.log,
                 "gains each run: setting, workload, round, entrant, speed, ping-pong in ns");
  CLI11_PARSE(app, argc, argv);
  if (part == "tune") return check_claims(), 0;

  setting.label = fmt::format("{} seed {} busy {}{} quota {}", part, seed, setting.busy,
                              setting.midway ? " midway" : "", own_cpu_quota());
  const test::TempDir data;
  std::vector<Workload> workloads =
      part == "cures" ? cure_workloads() : drawn_workloads(seed, drawn, setting.midway);
  if (real) std::ranges::move(real_workloads(data), std::back_inserter(workloads));
  if (!list.empty()) std::ranges::move(listed_workloads(list), std::back_inserter(workloads));
  std::erase_if(workloads,
                [&](const Workload& one) { return one.name.find(only) == std::string::npos; });
  if (workloads.empty()) throw std::runtime_error("there is no workload to run");
  if (part == "cures") return check_cures(workloads, setting, unguarded), 0;
  part == "harm" ? check_harm(workloads, setting, machines, unguarded)
                 : check_verdicts(workloads, setting, machines.front());
} catch (const std::exception& error) {
  std::fprintf(stderr, "advice_benchmark: %s\n", error.what());
  return 1;
}
