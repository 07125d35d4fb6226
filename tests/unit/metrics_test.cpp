#include "analyzer/measures/metrics.hpp"

#include "analyzer/measures/statistics.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

constexpr std::uint64_t kMs = kSecond / 1000;

Usage use(std::uint32_t thread, std::uint64_t acquisitions, std::uint64_t cs_ms,
          std::uint64_t lifetime_ms = 1000) {
  return {.thread = thread,
          .lifetime_ns = lifetime_ms * kMs,
          .acquisitions = acquisitions,
          .cs_ns = cs_ms * kMs};
}

double share(std::vector<Usage> usage) {
  return measure_lock({.usage = std::move(usage)}, kSecond).cs_percent.value_or(-1);
}

Fairness fairness_of(std::vector<Usage> usage) {
  const Lock lock{.usage = std::move(usage)};
  return fairness(lock, thread_uses(lock));
}

TEST(CsPercent, IsTimeInSectionsOverTheUsersLifetimes) {
  EXPECT_DOUBLE_EQ(share({use(0, 900, 600), use(1, 900, 200, 3000)}), 20);
}

TEST(CsPercent, MainThreadThatLocksOnceDoesNotDiluteItEvenAfterALongWait) {
  EXPECT_DOUBLE_EQ(share({use(0, 1, 0), use(1, 5000, 800), use(2, 5000, 800)}), 80);
  EXPECT_DOUBLE_EQ(share({use(0, 2, 300), use(1, 5000, 800), use(2, 5000, 800)}), 80);
  EXPECT_DOUBLE_EQ(share({use(0, 1, 0), use(1, 1, 900), use(2, 1, 300)}), 60);
}

TEST(CsPercent, MomentOfAPassingThreadDoesNotStandForTheProgram) {
  EXPECT_LT(share({use(0, 1, 1, 4), use(1, 1, 0)}), 0.1);
}

TEST(CsPercent, OccasionalUserDoesNotDiluteIt) {
  EXPECT_DOUBLE_EQ(share({use(0, 200, 50), use(1, 5000, 800)}), 80);
}

TEST(CsPercent, StarvedShortLivedAndLightButRegularUsersCount) {
  EXPECT_DOUBLE_EQ(share({use(0, 1, 1000), use(1, 5000, 600)}), 80);
  EXPECT_DOUBLE_EQ(share({use(0, 2, 50, 250), use(1, 5000, 950)}), 80);
  EXPECT_DOUBLE_EQ(share({use(0, 1000, 10), use(1, 5000, 790)}), 40);
}

TEST(CsPercent, ThreadThatReadsAndWritesLivesOnce) {
  Usage reading = use(0, 100, 300);
  reading.reader = true;
  EXPECT_DOUBLE_EQ(share({reading, use(1, 100, 500), use(0, 100, 200)}), 50);
}

TEST(CsPercent, OverestimatedThreadStopsAtItsLifetime) {
  EXPECT_DOUBLE_EQ(share({use(0, 100, 1900), use(1, 100, 200)}), 60);
}

TEST(CsPercent, IsUnknownWithoutALifetime) { EXPECT_EQ(share({use(0, 5, 1, 0)}), -1); }

TEST(CsPercent, OverallCountsNestedSectionsOnceAndSkipsIdleThreads) {
  Profile profile = run_of(2);
  add_lock(profile, 1, 50);
  add_lock(profile, 2, 40);
  for (Thread& thread : profile.threads) thread.cs_ns = kSecond / 2;
  profile.threads.push_back({.lifetime_ns = kSecond});
  EXPECT_EQ(overall_cs_percent(profile), 50);
}

TEST(Quantile, InterpolatesAndNeverPassesTheMaximum) {
  const Histogram histogram{{{0, 100, 50}, {100, 200, 40}, {1000, 2000, 10}}, 1099};
  EXPECT_EQ(quantile(histogram, 0.25), 50);
  EXPECT_EQ(quantile(histogram, 0.7), 150);
  EXPECT_EQ(quantile(histogram, 0.95), 1050);
  EXPECT_EQ(quantile(histogram, 1), 1099);
  EXPECT_EQ(quantile({{{3, 4, 9}}, 3}, 0.5), 3);
  EXPECT_EQ(quantile({}, 0.5), std::nullopt);
}

TEST(Fairness, EqualTurnsGiveZeroAndUnequalOnesTheTextbookValues) {
  EXPECT_EQ(fairness_of({use(0, 50, 9), use(1, 50, 9)}).gini, 0);
  // 10, 20 and 60: the pairs differ by 100 in all, and the variance is 1400 / 3.
  const Fairness unequal = fairness_of({use(0, 60, 9), use(1, 10, 9), use(2, 20, 9)});
  EXPECT_NEAR(unequal.gini.value_or(0), 0.37037, 1e-5);
  EXPECT_NEAR(unequal.rstddev.value_or(0), 0.72008, 1e-5);
}

TEST(Fairness, ThreadsRecordedTogetherCountOneByOne) {
  Usage two = use(0, 20, 18, 2000);
  two.users = 2;
  EXPECT_EQ(fairness_of({two, use(1, 40, 9)}).gini,
            fairness_of({use(0, 10, 9), use(1, 10, 9), use(2, 40, 9)}).gini);
}

TEST(Fairness, IsUnknownForOneThread) { EXPECT_EQ(fairness_of({use(0, 9, 9)}).gini, std::nullopt); }

}  // namespace
}  // namespace rclprof::testing
