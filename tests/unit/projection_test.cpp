#include <fmt/core.h>

#include <cmath>

#include "analyzer/advice/plan_builder.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using ::testing::AllOf;
using ::testing::Contains;
using ::testing::Ge;
using ::testing::HasSubstr;
using ::testing::Le;

Projection at(const Profile& profile, int threads, const Machine& machine = magnycours(),
              std::uint64_t id = 1) {
  const Analysis analysis = analyse(profile, machine, threads);
  return analysis.assessments[analysis.rank_of.at(id)].projection.value_or(
      Projection{{.cs_percent = NAN}});
}

double share_at(const Profile& profile, int threads) {
  return at(profile, threads).pressure.cs_percent;
}

TEST(Queueing, StaysWithinFourPointsOfExactMeanValueAnalysis) {
  for (const double service : {0.002, 0.02, 0.2}) {
    double queue = 0;
    for (int threads = 1; threads <= 128; ++threads) {
      const double exact = service * (1 + queue);
      queue = threads * exact / (1 + exact);
      const double response = Station{1, service, (threads - 1) * service}.response();
      EXPECT_NEAR(response / (1 + response), queue / threads, 0.04) << service << " " << threads;
      EXPECT_NEAR(throughput(std::vector{service}, threads), threads / (1 + response), 1e-6);
    }
  }
}

TEST(Projection, GivesTheMeasuredShareAtTheMeasuredThreadCount) {
  for (const int threads : {1, 2, 8}) {
    for (const double percent : {0.5, 20.0, 95.0}) {
      EXPECT_NEAR(share_at(sections(threads, percent), threads), percent, 0.01) << threads;
    }
  }
}

TEST(Projection, DecidesTheVerdictAndSaysWhatOneThreadCannotShow) {
  const Profile profile = sections(1, 5);
  EXPECT_EQ(analyse(profile, magnycours()).assessments[0].advice.verdict, Verdict::kKeep);
  const Analysis analysis = analyse(profile, magnycours(), 48);
  EXPECT_EQ(analysis.assessments[0].advice.verdict, Verdict::kRcl);
  EXPECT_THAT(analysis.warnings, Contains(HasSubstr("assumes that all threads would share")));
  // A cycle of 20 us over 1 us held, 1 us of hand-off and three transfers.
  EXPECT_THAT(at(profile, 48).saturation_threads.value_or(0), AllOf(Ge(9), Le(11)));
  const std::vector<ScalingPoint> curve = analysis.curve(analysis.assessments[0]);
  EXPECT_TRUE(std::ranges::is_sorted(curve, {}, &ScalingPoint::cs_percent));
  EXPECT_NEAR(curve.back().speedup, 20'000.0 / (1000 + 954 + 3 * 110), 0.3);
}

TEST(Projection, OnlySectionsThatOutlastFallingAsleepCostAWakeUp) {
  Machine waking = magnycours();
  Machine::Costs& costs = waking.costs.emplace(magnycours().costs.value_or(Machine::Costs{}));
  costs.distances.at(0).wake_ns = 10'000;
  const auto added = [&](double hold_ns) {
    const Profile profile = sections(1, 10, hold_ns);
    return at(profile, 2, waking).pressure.cs_percent - share_at(profile, 2);
  };
  EXPECT_LT(added(100), 0.1);
  EXPECT_GT(added(3000), 1);
}

TEST(Projection, RemediesGainOnlyWhereTheLockIsTheBottleneck) {
  const auto rcl = [](const Profile& profile) {
    return at(profile, 48).rcl_gain.value_or(Projection::Gain{});
  };
  EXPECT_GT(rcl(sections(2, 20)).low, 1.3);
  EXPECT_LT(rcl(sections(2, 20)).low, rcl(sections(2, 20)).high);
  EXPECT_LT(rcl(sections(2, 0.1)).high, 1);
  Profile blocking = sections(2, 20);
  blocking.locks[0].blocking_time = 0.9;
  EXPECT_FALSE(at(blocking, 48).rcl_gain);
  EXPECT_TRUE(at(blocking, 48).replace_gain);
}

TEST(Projection, PrivateLocksInstancesAndReadersScale) {
  const Profile plain = sections(2, 5);
  EXPECT_GT(share_at(plain, 48), 70);
  Profile own = plain;
  own.locks[0].shared = false;
  EXPECT_NEAR(share_at(own, 48), 5, 0.3);
  EXPECT_FALSE(at(own, 48).saturation_threads);
  Profile striped = plain;
  Profile readers = plain;
  striped.locks[0].instance_count = 1024;
  readers.locks[0].kind = "rwlock";
  for (Usage& usage : striped.locks[0].usage) usage.wait_ns = 0;
  for (Usage& usage : readers.locks[0].usage) usage.reader = true;
  EXPECT_LT(share_at(striped, 48), 10);
  EXPECT_LT(share_at(readers, 48), 12);
  EXPECT_FALSE(at(readers, 48).rcl_gain);
  striped.locks[0].instances = {{1, 2 * plain.locks[0].usage[0].acquisitions - 1023}};
  EXPECT_GT(share_at(striped, 48), 70) << "one instance takes nearly all the sections";
}

TEST(Projection, ThreadsQueueOnlyAtTheOuterOrTheHotterLock) {
  Profile profile = sections(2, 10);
  const std::uint64_t count = 2 * add_sections(profile, 4, 400).usage[0].acquisitions;
  const double second = at(profile, 48, magnycours(), 2).pressure.cs_percent;
  EXPECT_GT(share_at(sections(2, 4, 400), 48), 80);
  EXPECT_LT(second + share_at(profile, 48), 100);
  profile.nestings = {{1, 2, count, count}};
  EXPECT_LT(at(profile, 48, magnycours(), 2).pressure.cs_percent, second / 2);
}

TEST(Projection, WaitingForACpuIsNotTakenForContention) {
  Profile profile = sections(8, 1);
  const double unhindered = share_at(profile, 8);
  for (Usage& usage : profile.locks[0].usage) {
    usage.wait_ns += kSecond / 2;
    usage.cs_ns += kSecond / 2;
  }
  EXPECT_NEAR(share_at(profile, 8), 51, 0.1);
  profile.cpus = 2;
  EXPECT_THAT(share_at(profile, 8), AllOf(Ge(unhindered), Le(10)));
}

TEST(Projection, AnyNumbersGiveAShareAndAPlan) {
  for (const std::uint64_t odd : {std::uint64_t{0}, std::uint64_t{1}, UINT64_MAX}) {
    for (const auto field : {&Usage::users, &Usage::contended, &Usage::acquisitions,
                             &Usage::wait_ns, &Usage::hold_ns, &Usage::cs_ns}) {
      Profile profile = server_profile();
      for (Usage& usage : profile.locks[1].usage) usage.*field = odd;
      for (const int threads : {1, 48, kMaxProjectedThreads}) {
        const Analysis analysis = analyse(profile, magnycours(), threads);
        for (const Assessment& assessment : analysis.assessments) {
          EXPECT_THAT(assessment.projection.value_or(Projection{}).pressure.cs_percent,
                      AllOf(Ge(0), Le(100)));
        }
        EXPECT_EQ(error_of([&] { rcl::parse_plan(rcl::format_plan(build_plan(analysis)), "p"); }),
                  "");
      }
    }
  }
}

/// A row of figure 5.5 or 5.6 of the RCL thesis that has more than its last column.
struct Published {
  const char* program;
  std::vector<double> percent;  // with kColumns threads, as far as they go
  double last;
  double misses;
  bool half = false;  // of the machine is left to a load generator
};
constexpr std::array<int, 5> kColumns = {1, 4, 8, 16, 32};
constexpr std::size_t kEightThreads = 2;
/// How much longer one thread takes on Niagara 2: section 2.5.3.3 of the thesis.
constexpr double kNiagaraSlowness = 8.9;

const std::vector<Published> kMagnyCours = {
    {"Radiosity", {3.7, 6.5, 10.4, 38.4, 76.6}, 89.2, 1.7},
    {"Raytrace/Balls4", {0.5, 1.0, 1.6, 3.0, 22.6}, 66.8, 1.4},
    {"Raytrace/Car", {9.2, 19.6, 45.8, 70.1, 86.5}, 91.7, 0.6},
    {"Linear Regression", {0.9, 26.5, 39.4, 68.7, 60.1}, 81.6, 3.8},
    {"String Match", {0.2, 5.7, 10.2, 23.0, 37.6}, 63.9, 4.5},
    {"Matrix Multiply", {0.9, 27.5, 41.8, 67.3, 79.7}, 92.2, 3.1},
    {"Memcached/Get", {3.2, 20.3, 40.7, 69.7}, 79.0, 2.1, true},
    {"Memcached/Set", {3.7, 19.3, 28.7, 39.1}, 44.7, 16.5, true},
    {"Order Status", {2.1, 2.5, 2.1, 2.3, 1.1}, 41.2, 2.4},
    {"Stock Level", {2.1, 2.2, 2.4, 0.5, 0.4}, 46.3, 2.4}};
const std::vector<Published> kNiagara = {
    {"Radiosity", {1.6, 2.8, 2.8, 3.0, 3.1}, 38.7, 5.4},
    {"Raytrace/Balls4", {0.3, 0.5, 0.4, 0.5, 0.5}, 14.3, 4.6},
    {"Raytrace/Car", {5.4, 5.9, 5.8, 6.0, 9.2}, 79.1, 3.8},
    {"Memcached/Get", {5.4, 10.4, 16.5, 42.3, 62.2}, 69.9, 13.5, true},
    {"Memcached/Set", {5.0, 8.7, 14.0, 17.5, 19.3}, 20.4, 73.4, true},
    {"Order Status", {0.2, 0.1, 0.1, 0.1, 43.8}, 76.4, 4.0},
    {"Stock Level", {0.2, 0.1, 0.1, 0.1, 55.5}, 87.1, 3.4}};

struct Score {
  double error = 0;  // in all
  int rows = 0;
  int right = 0;  // on the right side of both thresholds
  std::string table;

  std::string summary() const {
    return fmt::format("{} of {} | {:.1f}", right, rows, error / rows);
  }
};

Score score(const std::string& name, const std::vector<Published>& rows, std::size_t column,
            double hold_ns) {
  const std::array<Machine, 2> machines = {find_machine(name), find_machine(name + "-half")};
  Score total;
  for (const Published& row : rows) {
    if (column >= row.percent.size()) continue;
    const Machine& machine = machines[row.half ? 1 : 0];
    Profile profile = sections(kColumns[column], row.percent[column], hold_ns);
    profile.locks[0].misses_per_cs = row.misses;
    const double predicted = at(profile, machine.threads, machine).pressure.cs_percent;
    const auto side = [&](double percent) {
      return std::pair(percent >= machine.lower_percent, percent >= machine.upper_percent);
    };
    const bool right = side(predicted) == side(row.last);
    total.error += std::abs(predicted - row.last);
    ++total.rows;
    total.right += right ? 1 : 0;
    total.table += fmt::format("| {} | {:.1f} | {} | {:.1f} | {:.1f} | {:+.1f} | {} |\n",
                               row.program, row.percent[column], machine.threads, row.last,
                               predicted, predicted - row.last, right ? "yes" : "**no**");
  }
  return total;
}

// The figures give no times, so one hold time for all programs is fitted, on Magny-Cours alone.
// This asks for no score. It only keeps the manual's tables, misses included, true to the model.
TEST(Projection, ManualShowsTheModelsScoresHoweverLowTheyAre) {
  const std::string page =
      contents(std::filesystem::path(RCLPROF_SOURCE_DIR) / "docs/internals/projection.md");
  for (std::size_t column = 0; column < kColumns.size(); ++column) {
    Score fitted{.error = INFINITY};
    int hold_ns = 0;
    for (int guess = 125; guess <= 16'000; guess *= 2) {
      const Score trial = score("magnycours", kMagnyCours, column, guess);
      if (trial.error >= fitted.error) continue;
      fitted = trial;
      hold_ns = guess;
    }
    const Score tested = score("niagara2", kNiagara, column, hold_ns * kNiagaraSlowness);
    std::vector<std::string> parts = {fmt::format("| {} | {} ns | {} | {} |\n", kColumns[column],
                                                  hold_ns, fitted.summary(), tested.summary())};
    if (column == kEightThreads) parts.insert(parts.end(), {fitted.table, tested.table});
    for (const std::string& part : parts) {
      EXPECT_NE(page.find(part), std::string::npos) << "docs/internals/projection.md lacks:\n"
                                                    << part;
    }
  }
}

}  // namespace
}  // namespace rclprof::testing
