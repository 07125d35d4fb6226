// Plans that lose and plans that win, with and without their guard, against the bare program.
//
//   guard_benchmark [NEIGHBOURS [ROUNDS]]
//
// NEIGHBOURS is 0, 1 or 2 busy processes, or "midway" for one that starts halfway through each run.

#include <fmt/format.h>

#include <array>
#include <fstream>
#include <list>
#include <sstream>

#include "benchmarks/profiler/benchmark.hpp"

namespace {

using namespace rclprof;
using namespace rclprof::benchmark;

struct Load {
  const char* algorithm;
  const char* threads;
  const char* lines;
  const char* ticks;
  const char* others = "0";
};
constexpr Load kCases[] = {{"rcl", "2", "1", "100"},        {"rcl", "2", "120", "9000"},
                           {"rcl", "1", "1", "20000", "2"}, {"ticket", "8", "1", "100"},
                           {"loiter", "2", "5", "100"},     {"loiter", "8", "40", "1000"}};

struct Speeds {
  double lock = 0;
  double others = 0;
};

Speeds run(const Load& load, const Args& launcher, const std::string& neighbours) {
  const std::string delay = neighbours == "midway" ? "sleep 0.5; " : "";
  std::list<test::Process> busy;
  while (std::ssize(busy) < (delay.empty() ? std::stoi(neighbours) : 1)) {
    busy.emplace_back(test::Command{.argv = {"sh", "-c", delay + "while :; do :; done"}});
  }
  Speeds speeds;
  std::istringstream(
      output_of(test::concat(launcher, {kBuild + "/benchmarks/hot_lock", load.threads, load.lines,
                                        load.ticks, "1000", load.others}))) >>
      speeds.lock >> speeds.others;
  speeds.lock = 1 / speeds.lock;
  return speeds;
}

/// Of the threads that fare worse.
double ratio(Speeds planned, Speeds bare) {
  const double lock = planned.lock / bare.lock;
  return bare.others > 0 ? std::min(lock, planned.others / bare.others) : lock;
}

void compare(const Load& load, const std::string& neighbours, int rounds) {
  const test::TempDir dir;
  std::array<Args, 4> launchers;  // bare, without the guard, with it, and bare again
  for (const bool guard : {false, true}) {
    const std::string plan = dir.path() / fmt::format("{}.toml", guard);
    std::ofstream(plan) << fmt::format(
        "version = 1\nguard = {}\n[[lock]]\nname = \"hot\"\nalgorithm = \"{}\"\n", guard,
        load.algorithm);
    launchers[guard ? 2 : 1] = {kRclprof, "apply", plan, "--"};
  }
  std::vector<double> unguarded;
  std::vector<double> guarded;
  std::vector<double> noise;
  for (int round = 0; round < rounds; ++round) {
    std::array<Speeds, 4> speeds;
    for (int turn = round; turn < round + 4; ++turn) {
      speeds[turn % 4] = run(load, launchers[turn % 4], neighbours);
    }
    unguarded.push_back(ratio(speeds[1], speeds[0]));
    guarded.push_back(ratio(speeds[2], speeds[0]));
    noise.push_back(ratio(speeds[3], speeds[0]));
  }
  fmt::print(
      "{:<7}{} threads, {:>3}/{:<5} {} others: unguarded {:.2f}, guarded {:.2f} ({:.2f}), "
      "bare again {:.2f} ({:.2f})\n",
      load.algorithm, load.threads, load.lines, load.ticks, load.others, median(unguarded),
      median(guarded), fmt::join(guarded, " "), median(noise), fmt::join(noise, " "));
  std::fflush(stdout);
}

}  // namespace

int main(int argc, char** argv) {
  for (const Load& load : kCases) {
    compare(load, argc > 1 ? argv[1] : "0", argc > 2 ? std::stoi(argv[2]) : 5);
  }
}
