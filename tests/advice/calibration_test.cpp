// What a calibration concludes, from made-up machines whose answers are known.

#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "commands/calibrate/conclusions.hpp"
#include "commands/calibrate/distances.hpp"
#include "commands/calibrate/sanl.hpp"

namespace rclprof::calibration {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

constexpr int kCpus = 16;

/// An algorithm's speed over the POSIX lock's.
using Speed = std::function<double(const std::string&, const Setting&, double percent)>;

class MadeUpMachine : public ::testing::Test {
 protected:
  Machine calibrate(const Speed& speed, double noise = 0, unsigned seed = 1) {
    std::mt19937 random(seed);
    measure(speed, noise, random);
    const rcl::Algorithm replacement = choose_replacement(measured_, schedule_);
    measure(speed, noise, random);
    return conclude(measured_, schedule_, replacement);
  }

  /// The share falls evenly from 95% along each sweep. Each run is off by about `noise`.
  void measure(const Speed& speed, double noise, std::mt19937& random) {
    std::normal_distribution<double> normal;
    measured_ = {
        .cpus = kCpus, .distances = {{"l3cache", kCpus, {0, 1}, {40}, {3000}}}, .pair_ns = {10}};
    const Settings costs = {schedule_.alone, schedule_.saturated};
    for (const Settings& settings :
         {schedule_.sweep, schedule_.trials, schedule_.locality, costs}) {
      double percent = 0;
      for (std::size_t i = 0; i < settings.size(); ++i) {
        const Setting& at = settings[i];
        percent = i > 0 && settings[i - 1].lines == at.lines ? percent - 10 : 95;
        measured_.percent[at] = {percent};
        measured_.misses[at] = {static_cast<double>(at.lines)};
        for (const char* name : rcl::kMutexAlgorithmNames) {
          const double ns = (200.0 + at.delay_ticks) /
                            (name == std::string("posix") ? 1 : speed(name, at, percent));
          for (int run = 0; run < schedule_.runs; ++run) {
            measured_.pace[name][at].push_back(ns * std::exp(noise * normal(random)));
          }
        }
      }
    }
  }

  /// MCSCR wins from 30%, and RCL overtakes it from 70%.
  static double server(const std::string& name, const Setting&, double percent) {
    if (name == "mcscr") return percent > 30 ? 1.5 : 0.8;
    return name == "rcl" && percent > 70 ? 3 : 0.7;
  }

  const Schedule schedule_{kCpus, false};
  Measurements measured_;
};

TEST_F(MadeUpMachine, ThresholdsAreWhereTheCurvesCross) {
  const Machine machine = calibrate(server);
  EXPECT_EQ(machine.replacement, rcl::Algorithm::kMcscr);
  EXPECT_NEAR(machine.lower_percent, 30, 1);
  EXPECT_NEAR(machine.upper_percent, 70, 1);
  EXPECT_FALSE(machine.calibration.value().noisy);
}

TEST_F(MadeUpMachine, NoiseMovesThemLittleAndShowsInTheSpread) {
  int spread = 0;
  for (unsigned seed = 0; seed < 10; ++seed) {
    const Machine machine = calibrate(server, 0.2, seed);
    EXPECT_NEAR(machine.lower_percent, 30, 8);
    EXPECT_NEAR(machine.upper_percent, 70, 8);
    const Machine::Spread lower = machine.calibration.value().lower_percent.value();
    spread += lower.least < machine.lower_percent && machine.lower_percent < lower.most ? 1 : 0;
  }
  EXPECT_GE(spread, 5);
}

TEST_F(MadeUpMachine, EqualLocksGetNoInventedCrossover) {
  for (unsigned seed = 0; seed < 20; ++seed) {
    const Machine machine = calibrate([](auto...) { return 1.0; }, 0.07, seed);
    EXPECT_EQ(machine.lower_percent, kNever);
    EXPECT_EQ(machine.upper_percent, kNever);
    EXPECT_THAT(machine.locality.value().steps, IsEmpty());
  }
}

TEST(Crossover, OneWildPointIsNone) {
  EXPECT_EQ(crossover_percent({{20, 0, 1}, {50, 0, 0.98}, {80, 0, 1}, {90, 0, 9, true}}), kNever);
}

TEST(Crossover, WinsThatGiveWayToWorseLossesAreNone) {
  EXPECT_EQ(crossover_percent({{40, 0, 1.2, true}, {50, 0, 1.2, true}, {90, 0, 0.5}}), kNever);
}

TEST(Crossover, StaysPutWhereTheGainIsFlat) {
  const auto with_gain = [](double gain) {
    std::vector<Duel> duels = {{10, 0, 0.8}, {80, 0, 2, true}, {90, 0, 2, true}};
    for (const double percent : {25, 40, 55, 70}) duels.push_back({percent, 0, gain});
    return crossover_percent(duels);
  };
  EXPECT_NEAR(with_gain(1.045), with_gain(1.055), 5);
  EXPECT_GT(with_gain(0.8), 70);
  EXPECT_LT(with_gain(1.4), 25);
}

TEST_F(MadeUpMachine, ReplacementIsChosenForItsWorstPointToo) {
  const Machine machine = calibrate([](const std::string& name, const Setting& at, double) {
    if (name == "clh") return at.lines == 1 && at.delay_ticks == 100 ? 0.6 : 1.6;
    return name == "backoff" ? 1.3 : 1.0;
  });
  EXPECT_EQ(machine.replacement, rcl::Algorithm::kBackoff);
}

TEST_F(MadeUpMachine, ReplacementSurvivesMoreThreadsThanCpus) {
  const Machine machine = calibrate([](const std::string& name, const Setting& at, double) {
    if (name == "ticket") return at.threads > kCpus ? 0.1 : 3.0;
    return name == "backoff" ? 1.3 : 1.0;
  });
  EXPECT_EQ(machine.replacement, rcl::Algorithm::kBackoff);
}

TEST_F(MadeUpMachine, LocalityHasAStepForEachMissCountThatLowersTheFloor) {
  const Machine machine = calibrate([](const std::string& name, const Setting& at, double percent) {
    const bool wins = (at.lines >= 48 && percent > 80) || (at.lines >= 320 && percent > 50);
    return name != "rcl" ? 1.0 : wins ? 2.0 : 0.5;
  });
  EXPECT_EQ(machine.upper_percent, kNever);
  using Step = Machine::Locality::Step;
  EXPECT_THAT(machine.locality.value().steps, ElementsAre(Step{48, 85}, Step{320, 55}));
}

TEST_F(MadeUpMachine, RclMustBeatTheReplacementToo) {
  const Machine machine = calibrate([](const std::string& name, const Setting& at, double) {
    return at.lines < 40 ? 1.0 : name == "loiter" ? 4.0 : name == "rcl" ? 2.0 : 1.0;
  });
  EXPECT_THAT(machine.locality.value().steps, IsEmpty());
  EXPECT_EQ(misses_to_beat_posix(measured_, schedule_), 48);
}

TEST_F(MadeUpMachine, FileIsReadBackWithEveryCurveHoweverWildTheRuns) {
  for (unsigned seed = 0; seed < 5; ++seed) {
    Machine machine = calibrate(server, 1, seed);
    machine.name = "made-up";
    EXPECT_EQ(machine.curves.size(), 6 * rcl::kMutexAlgorithmNames.size());
    EXPECT_TRUE(machine.costs.has_value());
    EXPECT_TRUE(machine.calibration.value().noisy);
    EXPECT_TRUE(parse_machine(format_machine(machine), "made-up") == machine);
  }
}

TEST_F(MadeUpMachine, SteadyRivalsAndWanderingCpusCountAsNoise) {
  calibrate(server);
  measured_.cpu_shares = {0.5, 0.5, 0.5};
  measured_.distances[0].transfer_ns = {145, 22, 150, 20, 140};
  EXPECT_THAT(signs_of_noise(measured_, schedule_),
              ElementsAre(HasSubstr("only 50%"), HasSubstr("from 20 to 150 ns")));
}

TEST_F(MadeUpMachine, SanlSwitchesWhereItsModesDoEquallyWell) {
  const SanlTrial trial(schedule_, 2);
  measured_ = {.cpus = kCpus};
  EXPECT_FALSE(trial.conclude(measured_).has_value());
  double percent = 95;
  for (const Setting& at : trial.settings()) {
    const double ns = at.delay_ticks / (1 - percent / 100) / kCpus;
    for (const std::string& choice : trial.choices()) measured_.pace[choice][at] = {ns};
    measured_.pace[SanlTrial::delegating(10)][at] = {ns / (percent > 20 ? 1.5 : 0.7)};
    measured_.pace[SanlTrial::keeping_to_a_node()][at] = {ns / (percent > 60 ? 1.5 : 0.7)};
    percent -= 10;
  }
  const Machine::Sanl found = trial.conclude(measured_).value();
  EXPECT_NEAR(found.theta_l_percent, 20, 1);
  EXPECT_NEAR(found.theta_f_percent, 60, 1);
  EXPECT_EQ(found.idle_scans, 10);
  EXPECT_EQ(SanlTrial(schedule_, 1).conclude(measured_),
            (Machine::Sanl{found.theta_l_percent, kNever, 10}));
}

TEST(Layout, HasOnePairOfCpusForEachDistanceHoweverManyCpus) {
  const Layout layout = find_layout("package:4 [numa] l3:8 l2:8 core:1 pu:2");
  std::vector<std::string> found;
  for (const Measurements::Distance& at : layout.distances) {
    found.push_back(at.name + " " + std::to_string(at.cpus) + ": " + std::to_string(at.pair.first) +
                    "-" + std::to_string(at.pair.second));
  }
  EXPECT_THAT(found, ElementsAre("core 2: 0-1", "l3cache 16: 0-2", "package 128: 0-16",
                                 "machine 512: 0-128"));
  EXPECT_EQ(layout.numa_nodes, 4);
  const Machine machine{.name = "big", .topology = layout.synthetic};
  EXPECT_EQ(find_layout(parse_machine(format_machine(machine), "big").topology).distances.size(),
            4);
  EXPECT_EQ(Schedule(512, false).sweep.size(), Schedule(2, false).sweep.size());
}

TEST(Layout, PairsGoByTheSystemsNumbers) {
  const Layout layout = find_layout("package:1 core:2 pu:2(indexes=0,2,1,3)");
  EXPECT_EQ(layout.distances.at(0).pair, std::pair(0, 2));
  EXPECT_EQ(layout.distances.at(1).pair, std::pair(0, 1));
}

}  // namespace
}  // namespace rclprof::calibration
