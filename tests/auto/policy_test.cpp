// The decisions of `auto`, on scripted measurements.

#include <gtest/gtest.h>

#include <array>
#include <random>
#include <utility>

#include "runtime/adaptive/tuner.hpp"

namespace rcl::adaptive {
namespace {

constexpr Ticks kWindow = 1'500'000;

/// A lock in one phase of a program.
struct Phase {
  std::array<int, 3> sections;  // in a window of each mode
  int noise_percent = 0;
  Ticks hold = 10'000;
  std::uint64_t stirs = 50;
  int waiting_percent = 30;
  bool may_delegate = true;
};

struct History {
  std::array<int, 3> windows{};  // in each mode
  int switches = 0;
  int trials = 0;
};

class Policy : public ::testing::Test {
 protected:
  History live(const Phase& phase, int windows) {
    History history;
    while (windows-- > 0) {
      const auto mode = static_cast<std::size_t>(policy_.mode());
      const Mode chosen = policy_.chosen();
      ++history.windows[mode];
      history.trials += policy_.on_trial() ? 1 : 0;
      const auto percent = 100 - phase.noise_percent + random_() % (2 * phase.noise_percent + 1);
      const std::uint64_t sections = phase.sections[mode] * percent / 100;
      policy_.observe({sections, kWindow, phase.stirs, sections * phase.waiting_percent / 100,
                       phase.hold, phase.may_delegate});
      history.switches += policy_.chosen() != chosen ? 1 : 0;
    }
    return history;
  }

  Mode choice_for(const Phase& phase) {
    policy_ = {};
    live(phase, 20);
    return policy_.chosen();
  }

  ModePolicy policy_{};
  std::mt19937 random_{1};
};

TEST_F(Policy, SoonPicksTheFastestMode) {
  EXPECT_EQ(choice_for({{500, 400, 300}}), Mode::kPosix);
  EXPECT_EQ(choice_for({{500, 900, 300}}), Mode::kRestricted);
  EXPECT_EQ(choice_for({{500, 400, 900}}), Mode::kDelegated);
  EXPECT_EQ(choice_for({{300, 600, 900}}), Mode::kDelegated);
}

TEST_F(Policy, AsksMoreOfAModeThatCostsFairnessAndMoreStillOfOneThatCostsACpu) {
  EXPECT_EQ(choice_for({{500, 515, 100}}), Mode::kPosix);
  EXPECT_EQ(choice_for({{500, 550, 100}}), Mode::kRestricted);
  EXPECT_EQ(choice_for({{500, 100, 580}}), Mode::kPosix);
}

TEST_F(Policy, KeepsAModeAtAGainThatWouldNotHaveWonIt) {
  ASSERT_EQ(choice_for({{500, 600, 100}}), Mode::kRestricted);
  EXPECT_EQ(live({{500, 515, 100}}, 20'000).switches, 0);
  EXPECT_EQ(live({{500, 500, 100}}, 20'000).switches, 1);
}

TEST_F(Policy, SeldomSwitchesUnderNoiseEvenWhereTheModesAreWorthTheSame) {
  const History history = live({.sections = {500, 515, 590}, .noise_percent = 20}, 100'000);
  EXPECT_LE(history.switches, 5);
  EXPECT_LT(history.trials, 250);
}

TEST_F(Policy, IsNotMisledByOneStalledWindow) {
  live({{500, 450, 100}}, 1);
  live({{50, 450, 100}}, 1);
  EXPECT_EQ(live({{500, 450, 100}}, 1000).switches, 0);
}

TEST_F(Policy, TriesLosersEverMoreSeldomButNeverGivesUp) {
  const Phase steady{{500, 300, 100}};
  EXPECT_LE(live(steady, 1000).trials, 10);
  live(steady, 20'000);
  const History late = live(steady, ModePolicy::kLongestPause + 1);
  EXPECT_EQ(late.windows[1], 1);
  EXPECT_EQ(late.windows[2], 1);
}

TEST_F(Policy, FollowsAChangeOfPhaseAtOnceHoweverLongTheLastOneWas) {
  for (const auto& [phase, best] : {std::pair{Phase{{500, 1200, 300}}, Mode::kRestricted},
                                    {Phase{{100, 110, 400}}, Mode::kDelegated},
                                    {Phase{{3000, 2000, 900}}, Mode::kPosix},
                                    {Phase{{500, 1200, 300}}, Mode::kRestricted}}) {
    live(phase, 25);
    EXPECT_EQ(policy_.chosen(), best);
    EXPECT_EQ(live(phase, 10'000).switches, 0);
  }
}

TEST_F(Policy, DoesNotTakeEveryBurstForANewPhase) {
  int trials = 0;
  for (int burst = 0; burst < 1000; ++burst) {
    trials += live({{200, 190, 100}}, 10).trials + live({{900, 850, 100}}, 10).trials;
  }
  EXPECT_LT(trials, 20'000 / 50);
}

TEST_F(Policy, GivesTheServerBackWhenItStopsPayingEvenIfThroughputStaysTheSame) {
  ASSERT_EQ(choice_for({{300, 300, 900}}), Mode::kDelegated);
  live({{300, 300, 900}}, 10'000);
  live({{850, 300, 900}}, ModePolicy::kLongestPause + 10);
  EXPECT_EQ(policy_.chosen(), Mode::kPosix);
}

TEST_F(Policy, LeavesRclAtOnceWhenDelegationIsForbidden) {
  ASSERT_EQ(choice_for({{300, 300, 900}}), Mode::kDelegated);
  EXPECT_EQ(live({.sections = {300, 300, 900}, .may_delegate = false}, 10'000).windows[2], 1);
}

TEST_F(Policy, StartsNoServerForALockThatIsSeldomHeldOrAlreadyFasterThanOne) {
  EXPECT_EQ(live({.sections = {100, 100, 900}, .hold = 1000}, 10'000).windows[2], 0);
  policy_ = {};
  EXPECT_EQ(live({.sections = {2000, 2000, 9000}, .hold = 700}, 10'000).windows[2], 0);
}

TEST_F(Policy, StartsNoServerForOneSlowWindow) {
  const Phase fast{.sections = {2500, 2000, 1000}, .hold = 700};
  live(fast, 100);
  ASSERT_FALSE(policy_.on_trial());
  live({.sections = {900, 900, 900}, .hold = 700}, 1);
  EXPECT_EQ(live(fast, 100).windows[2], 0);
}

TEST_F(Policy, TriesRestrictionWhereWaitsAreASmallShareButFrequent) {
  EXPECT_EQ(choice_for({.sections = {1500, 3000, 100}, .waiting_percent = 1}), Mode::kRestricted);
}

TEST_F(Policy, StopsMeasuringALockThatHasCalmedDown) {
  ASSERT_EQ(choice_for({{500, 1200, 300}}), Mode::kRestricted);
  EXPECT_FALSE(policy_.is_calm());
  const Phase alone{.sections = {9000, 5000, 900}, .stirs = 0};
  live(alone, 30);
  EXPECT_TRUE(policy_.is_calm());
  EXPECT_EQ(live(alone, 10'000).trials, 0);
}

TEST_F(Policy, RestsBetweenTrialsOfShortSectionsButNotWhileThePhaseSeemsToChange) {
  const Phase steady{.sections = {5000, 3000, 100}, .hold = 50};
  std::uint64_t rested = 0;
  int trials = 0;
  for (int window = 0; window < 300; ++window) {
    trials += live(steady, 1).trials;
    rested += policy_.take_rest();
  }
  EXPECT_GT(rested, 20 * 300);
  EXPECT_GE(trials, 5);
  EXPECT_FALSE(policy_.gain_may_be_spread());
  live({.sections = {1000, 3000, 100}, .hold = 50}, 1);
  EXPECT_EQ(policy_.take_rest(), 0);
}

TEST_F(Policy, RestsAtAShardWhereFewWaitHoweverNoisyItIsUntilManyDo) {
  const Phase shard{
      .sections = {50, 50, 50}, .noise_percent = 60, .hold = 300, .waiting_percent = 3};
  std::uint64_t rested = 0;
  for (int window = 0; window < 300; ++window) {
    ASSERT_EQ(live(shard, 1).trials, 0);
    rested += policy_.take_rest();
  }
  EXPECT_GT(rested, 100 * 300);
  EXPECT_TRUE(policy_.gain_may_be_spread());
  for (int window = 0; window < 8; ++window) {
    live({.sections = {500, 1200, 100}, .hold = 300}, 1);
    ASSERT_EQ(policy_.take_rest(), 0);
  }
  EXPECT_EQ(policy_.chosen(), Mode::kRestricted);
}

/// The share of a second that a lock spends in each mode, if a section takes `ticks` there.
std::array<double, 3> shares_of_time(const std::array<Ticks, 3>& ticks) {
  constexpr Ticks kSecond = 2000 * kWindow;
  Tuner tuner{};
  Mark mark;
  std::array<double, 3> shares{};
  tuner.start(mark, 0);
  for (Ticks now = 1; now < kSecond;) {
    const auto mode = static_cast<std::size_t>(tuner.mode());
    const Ticks began = std::exchange(now, now + ticks[mode]);
    shares[mode] += static_cast<double>(ticks[mode]) / kSecond;
    mark.stir(0, true);
    if (mark.is_due()) {
      tuner.look(mark, {now, began, false, true}, {});
    } else {
      mark.count_section();
    }
  }
  return shares;
}

TEST(Tuner, SpendsNearlyAllTheTimeInTheBestModeHoweverSlowTheOthersAre) {
  EXPECT_GT(shares_of_time({5000, 10'000'000, 10'000'000})[0], 0.95);
  EXPECT_GT(shares_of_time({9000, 3000, 5000})[1], 0.98);
  EXPECT_GT(shares_of_time({40'000, 40'000, 8000})[2], 0.98);
}

}  // namespace
}  // namespace rcl::adaptive
