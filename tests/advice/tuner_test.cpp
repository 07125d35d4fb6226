// The tuner's reasoning, on simulated runs.

#include <cmath>
#include <random>

#include "commands/tune/candidates.hpp"
#include "commands/tune/contest.hpp"
#include "commands/tune/metric.hpp"
#include "support/error.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::tuner {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Not;

TEST(Gain, IntervalIsWilcoxons) {
  EXPECT_FALSE(estimate_gain({2, 2, 2, 2, 2}).has_value());
  const Gain six = estimate_gain({1.1, 1.2, 1.3, 1.4, 1.5, 1.6}).value();
  EXPECT_DOUBLE_EQ(six.low, 1.1);
  EXPECT_DOUBLE_EQ(six.high, 1.6);
  // For ten pairs the tables allow a sum of ranks of 8.
  const auto with_loss_at = [](int rank) {
    std::vector<double> ratios;
    for (int i = 1; i <= 10; ++i) ratios.push_back(std::pow(i == rank ? 0.5 : 2, i));
    return estimate_gain(ratios).value().is_real();
  };
  EXPECT_TRUE(with_loss_at(8));
  EXPECT_FALSE(with_loss_at(9));
}

/// Runs of about a second, on a machine that drifts and now and then is three times as fast.
class Simulation : public ::testing::Test {
 protected:
  Result hold(const std::vector<double>& speeds, double budget, double noise = 0.1) {
    spent_ = 0;
    return hold_contest({speeds.size(), budget, 1, 5, static_cast<std::uint32_t>(random_()),
                         [&](Entrant entrant, double limit) -> Reading {
                           const double luck = noise > 0 && random_() % 10 == 0 ? 3 : 1;
                           const double seconds =
                               std::exp(noise * (normal_(random_) + spent_ / 50)) / luck /
                               (entrant ? speeds[*entrant] : 1);
                           spent_ += std::min(seconds, limit);
                           if (seconds > limit) return {{}, limit, true, "did not end"};
                           return {seconds, seconds};
                         }});
  }

  std::mt19937 random_{1};
  std::normal_distribution<double> normal_;
  double spent_ = 0;
};

TEST_F(Simulation, BestOfTwelveUselessPlansIsSeldomClaimed) {
  for (const double budget : {30, 200}) {
    int claims = 0;
    int finalists = 0;
    for (int i = 0; i < 500; ++i) {
      const Result result = hold(std::vector<double>(12, 1), budget);
      claims += result.has_winner() ? 1 : 0;
      finalists += result.gain ? 1 : 0;
      ASSERT_LE(spent_, budget + 1e-9);
    }
    EXPECT_GT(finalists, 250);
    EXPECT_LE(claims, 12);
  }
}

TEST_F(Simulation, RealGainIsFoundAndItsIntervalCoversIt) {
  int found = 0;
  int covered = 0;
  for (int i = 0; i < 200; ++i) {
    const Result result = hold({1, 0.8, 1, 1.1, 1, 0.5, 1.5, 1}, 200);
    if (!result.has_winner() || result.finalist != 6) continue;
    ++found;
    covered += result.gain.value().low <= 1.5 && 1.5 <= result.gain.value().high ? 1 : 0;
  }
  EXPECT_GE(found, 160);
  EXPECT_GE(covered, 0.92 * found);
}

TEST_F(Simulation, HungPlanIsDroppedAfterOneRun) {
  const Result result = hold({1e-9, 2}, 100, 0);
  EXPECT_TRUE(result.candidates[0].dropped);
  EXPECT_EQ(result.finalist, 1);
  EXPECT_LT(spent_, 5 + 3 * 1.5 + 20 * 1.5 + 1e-9);
}

TEST_F(Simulation, LeastBudgetGoesToTheLikeliestPlans) {
  const Result result = hold({2, 1, 1, 1, 1, 1, 1, 3}, least_budget(1), 0);
  EXPECT_TRUE(result.has_winner());
  EXPECT_EQ(result.finalist, 0);
  EXPECT_THAT(result.candidates[7].costs, IsEmpty());
  EXPECT_FALSE(result.candidates[7].dropped);
}

TEST(Contest, PlanThatBreaksLateGivesWayToTheNextButABrokenProgramEndsAll) {
  Entrant fragile = 0;
  int runs = 0;
  const Rules rules{2, 100, 1, 5, 1, [&](Entrant entrant, double) -> Reading {
                      if (entrant == fragile && ++runs % 8 == 0) return {{}, 1, false, "crashed"};
                      return {entrant ? 0.25 * static_cast<double>(*entrant + 1) : 1, 1};
                    }};
  const Result result = hold_contest(rules);
  EXPECT_TRUE(result.candidates[0].dropped);
  EXPECT_EQ(result.finalist, 1);
  EXPECT_DOUBLE_EQ(result.gain.value().estimate, 2);
  fragile.reset();
  EXPECT_THAT(testing::error_of([&] { hold_contest(rules); }), HasSubstr("a later run crashed"));
}

TEST(Metric, IsTheNumberInTheLastMatch) {
  const auto find = [](const char* pattern, const std::string& text) {
    return Metric(pattern, true).find_in(text);
  };
  EXPECT_EQ(find(R"(p99 (\S+))", "p99 7\r\np99 8.5ms\nbye\n"), 8.5);
  EXPECT_EQ(find(R"(\d+ ops$)", "10 ops\r20 ops\r\n"), 20);
  EXPECT_EQ(find("rate=.*", "rate=1,234,567.5/s"), 1234567.5);
  EXPECT_EQ(find("rate=.*", "rate=0,125"), 0.125);
  EXPECT_EQ(find("rate=.*", "rate=2e3" + std::string(1'000'000, 'x')), 2000);
  for (const char* text : {"", "rate=0", "rate=-3", "rate=nan", "rate=1e999", "rate=5\nrate=?"}) {
    EXPECT_EQ(find("rate=.*", text), std::nullopt) << text;
  }
  EXPECT_THROW(Metric("(", true), Error);
}

std::vector<std::string> names_for(const Profile& profile, const char* list = nullptr) {
  std::vector<std::string> names;
  const auto choices =
      list != nullptr ? parse_algorithms(list) : std::vector<rcl::AlgorithmChoice>();
  for (const Candidate& candidate : make_candidates(profile, testing::magnycours(), choices)) {
    EXPECT_NO_THROW(rcl::parse_plan(rcl::format_plan(candidate.plan), candidate.name));
    names.push_back(candidate.name);
  }
  return names;
}

TEST(Candidates, CoverTheLocksThatAPlanCanChangeAndTheHottestAlone) {
  Profile profile = testing::run_of(4);
  testing::add_lock(profile, 1, 70).name = "hot";
  testing::add_lock(profile, 2, 5);
  testing::add_lock(profile, 3, 10).kind = "rwlock";
  testing::add_lock(profile, 4, 10).shared = false;
  EXPECT_THAT(names_for(profile, "MCS:wait=yield, rcl"),
              ElementsAre("mcs:wait=yield for 2 locks", "mcs:wait=yield for hot", "rcl for 2 locks",
                          "rcl for hot"));
  EXPECT_THAT(names_for(profile), Contains("backoff for 2 locks"));
  EXPECT_THAT(names_for(profile), Not(Contains(HasSubstr("oyama"))));
  EXPECT_THROW(parse_algorithms("oyama"), Error);
}

TEST(Candidates, NeedLocksThatMatterTogetherAndNoServerGetsASleeper) {
  Profile profile = testing::run_of(4);
  testing::add_lock(profile, 1, 1.5);
  EXPECT_THAT(names_for(profile), IsEmpty());
  testing::add_lock(profile, 2, 1.5);
  EXPECT_THAT(names_for(profile, "rcl"), Contains("rcl for 2 locks"));
  for (Lock& lock : profile.locks) lock.blocking_time = 0.9;
  EXPECT_THAT(names_for(profile, "rcl"), IsEmpty());
}

}  // namespace
}  // namespace rclprof::tuner
