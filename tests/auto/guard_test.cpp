// The guard: its decisions on scripted measurements, and from end to end.

#include <fstream>
#include <random>
#include <thread>

#include "runtime/adaptive/cpu_accounts.hpp"
#include "runtime/adaptive/mode_policy.hpp"
#include "support/cpu_time.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using rcl::adaptive::Mode;
using ::testing::HasSubstr;

class GuardPolicy : public ::testing::Test {
 protected:
  struct Figures {
    std::uint64_t sections;
    std::uint64_t others = 0;
  };

  GuardPolicy() { policy_.guard(Mode::kDelegated); }

  /// How many of the windows were spent in the plan.
  int live(Figures planned, Figures glibc, int windows) {
    int in_plan = 0;
    while (windows-- > 0) {
      EXPECT_NE(policy_.mode(), Mode::kRestricted);
      const Figures now = policy_.mode() == Mode::kPosix ? glibc : planned;
      in_plan += policy_.mode() == Mode::kPosix ? 0 : 1;
      policy_.observe(
          {.sections = now.sections * (100 - noise_ + random_() % (2 * noise_ + 1)) / 100,
           .ticks = 20'000'000,
           .may_delegate = true,
           .others = now.others});
    }
    return in_plan;
  }

  rcl::adaptive::ModePolicy policy_{};
  std::uint64_t noise_ = 0;  // in percent, either way
  std::mt19937 random_{1};
};

TEST_F(GuardPolicy, StartsWithThePlanAndSeldomDisturbsOneThatWins) {
  EXPECT_EQ(policy_.mode(), Mode::kDelegated);
  EXPECT_GE(live({2000}, {1000}, 125), 122);
  EXPECT_GE(live({2000}, {1000}, 10'000), 9900);
}

TEST_F(GuardPolicy, LeavesAPlanThatLosesAtOnceAndReturnsWhenItWins) {
  EXPECT_EQ(live({100}, {1000}, 125), 1);
  EXPECT_LE(live({100}, {1000}, 10'000), 50);
  live({2000}, {1000}, 300);
  EXPECT_EQ(policy_.chosen(), Mode::kDelegated);
}

TEST_F(GuardPolicy, NoticesSoonWhenAWinningPlanTurnsBad) {
  live({2000}, {1000}, 1000);
  EXPECT_LE(live({400}, {1000}, 60), 8);
}

TEST_F(GuardPolicy, LeavesAPlanThatWinsAtTheCostOfOtherThreads) {
  EXPECT_LE(live({2000, 1000}, {1000, 1600}, 1000), 30);
  live({2000, 1550}, {1000, 1600}, 300);
  EXPECT_EQ(policy_.chosen(), Mode::kDelegated);
}

// Beside busy processes, one window says little: the scheduler decides who runs in it.
TEST_F(GuardPolicy, TellsAModestLossFromAModestGainThroughHeavyNoise) {
  noise_ = 60;
  constexpr int kRuns = 100;
  constexpr int kWindows = 125;  // a second
  const auto share_in_plan = [&](std::uint64_t planned) {
    int in_plan = 0;
    for (int run = 0; run < kRuns; ++run) {
      policy_ = {};
      policy_.guard(Mode::kDelegated);
      in_plan += live({planned}, {1000}, kWindows);
    }
    return static_cast<double>(in_plan) / (kRuns * kWindows);
  };
  EXPECT_LT(share_in_plan(750), 0.2);  // so it runs at 0.95 or more
  EXPECT_GT(share_in_plan(1300), 0.75);
}

TEST(CpuAccounts, CountOnlyThreadsThatAreNotEnlistedAsOthers) {
  const auto work = [] {
    for (const auto end = own_cpu_time() + std::chrono::milliseconds(30); own_cpu_time() < end;) {
    }
  };
  const auto accounts = std::make_unique<rcl::adaptive::CpuAccounts>();
  accounts->enlist(gettid());
  accounts->close_period();
  work();
  const auto alone = accounts->close_period();
  EXPECT_LT(10 * alone.others, alone.all);
  std::thread(work).join();
  work();
  const auto both = accounts->close_period();
  EXPECT_NEAR(static_cast<double>(both.others) / static_cast<double>(both.all), 0.5, 0.15);
}

class Guarded : public SystemTest, public ::testing::WithParamInterface<std::string> {
 protected:
  /// Runs on two CPUs. `top` and `own` are lines of the plan, and of its one lock.
  Json guards(const std::string& scenario, const std::string& top, const std::string& own) {
    std::ofstream(dir_.path() / "plan.toml")
        << "version = 1\n" + top + "\n[[lock]]\nname = \"guard\"\n" + own + "\n";
    const std::vector<int> cpus = allowed_cpus();
    Args launcher = {rclprof_, "apply", "--stats", "stats.json", "plan.toml", "--"};
    if (GetParam() == "linked") launcher = {"env", "RCL_STATS=stats.json", "RCL_PLAN=plan.toml"};
    outcome_ = bare(concat(
        concat({"taskset", "-c", std::to_string(cpus.at(0)) + "," + std::to_string(cpus.at(1))},
               launcher),
        {built("tests/auto_" + GetParam()), scenario}));
    EXPECT_EQ(outcome_.status, 0) << outcome_;
    stats_ = parse_json(dir_.read("stats.json"));
    return stats_.at("guards");
  }

  Outcome outcome_;
  Json stats_;
};

const std::string kCollapsing = "algorithm = \"ticket\"\nparameters = { wait = \"yield\" }";

TEST_P(Guarded, BacksOutOfAFairLockWithTooManyThreadsAndSaysSo) {
  SKIP_WITHOUT_SECOND_CPU();
  const Json guard = guards("crowd", "guard = true", kCollapsing).at(0);
  EXPECT_EQ(guard.at("algorithm"), "ticket");
  EXPECT_GE(number(guard.at("step_downs")), 1);
  EXPECT_GT(number(guard.at("glibc_percent")), 50);
  if (GetParam() == "linked") return;
  EXPECT_THAT(outcome_.err, HasSubstr("backed out of ticket for guard"));
  EXPECT_LT(2 * total(stats_.at("locks"), "gated"), total(stats_.at("locks"), "acquisitions"));
}

TEST_P(Guarded, IsOffUnlessAskedForAndALockHasTheLastWord) {
  SKIP_WITHOUT_SECOND_CPU();
  EXPECT_TRUE(guards("alone", "", kCollapsing).empty());
  EXPECT_TRUE(guards("alone", "guard = true", kCollapsing + "\nguard = false").empty());
  EXPECT_EQ(guards("keep-mixing", "", kCollapsing + "\nguard = true").size(), 1);
}

TEST_P(Guarded, ExcludesWhileThePlanAndGlibcAlternateAmongWaitsAndForks) {
  SKIP_WITHOUT_SECOND_CPU();
  Args algorithms = {"rcl", "sanl", "loiter", "mcscr"};
  if (GetParam() == "linked") algorithms.emplace_back("cc-synch");
  for (const std::string& algorithm : algorithms) {
    const char* scenario = algorithm == "mcscr" ? "keep-forking" : "keep-mixing";
    const Json guard = guards(scenario, "guard = true", "algorithm = \"" + algorithm + "\"").at(0);
    EXPECT_GE(number(guard.at("trials")), 1) << algorithm;
    if (GetParam() == "plain") {  // without statistics the hooks take their short cuts
      const Outcome outcome =
          rclprof({"apply", "plan.toml", "--", built("tests/auto_plain"), scenario});
      EXPECT_EQ(outcome.status, 0) << algorithm << outcome;
    }
    if (algorithm != "rcl") continue;
    EXPECT_GT(total(stats_.at("servers"), "sections"), 0);
    EXPECT_LT(total(stats_.at("locks"), "delegated"), total(stats_.at("locks"), "acquisitions"));
    if (GetParam() == "linked") {  // every round of the program has this many
      EXPECT_EQ(static_cast<long>(total(stats_.at("locks"), "acquisitions")) % 8040, 0);
    }
  }
}

using ShortCuts = SystemTest;

TEST_F(ShortCuts, RecordTheOwnerAsGlibcDoesInAForkedChildToo) {
  for (const char* algorithm : {"loiter", "mcscr", "auto"}) {
    const Outcome outcome =
        rclprof({"apply", "--all", algorithm, "--", built("tests/auto_plain"), "owner"});
    EXPECT_EQ(outcome.status, 0) << algorithm << outcome;
  }
}

INSTANTIATE_TEST_SUITE_P(, Guarded, ::testing::Values("plain", "linked"),
                         [](const auto& test) { return test.param; });

}  // namespace
}  // namespace rclprof::test
