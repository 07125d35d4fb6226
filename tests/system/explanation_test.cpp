// The report says who waited, for whom, when, how fairly, and at what cost in cache misses.

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::Contains;
using ::testing::EndsWith;
using ::testing::Ge;
using ::testing::HasSubstr;
using ::testing::Le;
using ::testing::Not;
using ::testing::UnorderedElementsAre;

/// The entries of `weighted` whose stack passes through `function`.
Json through(const Json& weighted, const std::string& function) {
  Json found = Json::array();
  for (const Json& entry : weighted) {
    if (::testing::Value(functions_in(entry.at("stack")), Contains(function))) {
      found.push_back(entry);
    }
  }
  return found;
}

class Explanation : public SystemTest {
 protected:
  Json profile_of(const std::string& scenario, const Args& options = {}) {
    return profile({program("patterns"), scenario}, options);
  }
  Json subject_of(const std::string& scenario, const Args& options = {}) {
    return lock_named(profile_of(scenario, options), "subject_lock");
  }
};

TEST_F(Explanation, WaitersAreRankedByTheirWaiting) {
  Json lock = subject_of("blame");
  const Json& heaviest = lock["waiters"].at(0).at("stack");
  EXPECT_THAT(functions_in(heaviest), Contains("patient_waiter"));
  Json frame = one_with(heaviest, "function", "patient_waiter");
  EXPECT_THAT(frame["file"].get<std::string>(), EndsWith("patterns.cpp"));
  EXPECT_THAT(frame["module"].get<std::string>(), EndsWith("patterns"));
  EXPECT_GT(number(frame["line"]), 0);

  EXPECT_EQ(lock["contended"], 10);
  EXPECT_EQ(total(through(lock["waiters"], "patient_waiter"), "count"), 5);
  EXPECT_EQ(total(through(lock["waiters"], "hasty_waiter"), "count"), 5);
  EXPECT_NEAR(total(lock["waiters"], "wait_ns") / number(lock["wait_ns"]), 1, 0.05);
}

TEST_F(Explanation, HoldersAreRankedByTheWaitingTheyCausedNotByTheirHolding) {
  Json holders = subject_of("blame")["holders"];
  EXPECT_THAT(functions_in(holders.at(0).at("stack")), Contains("slow_holder"));
  EXPECT_GE(total(through(holders, "slow_holder"), "wait_ns"), 280e6);
  EXPECT_GT(total(through(holders, "quick_holder"), "wait_ns"), 0);
  EXPECT_EQ(total(through(holders, "harmless_holder"), "wait_ns"), 0);
}

TEST_F(Explanation, WaitQuantilesTellShortWaitsFromLongOnes) {
  Json wait = subject_of("blame")["wait"];
  EXPECT_GE(number(wait["max_ns"]), 59e6);
  EXPECT_THAT(number(wait["p99_ns"]), AllOf(Ge(30e6), Le(number(wait["max_ns"]))));
  EXPECT_LT(number(wait["p50_ns"]), number(wait["p99_ns"]));
}

TEST_F(Explanation, HoldQuantilesMatchTheProgramsOwn) {
  const Profiled profiled = run({program("patterns"), "two-speeds"}, {"--exact"});
  Json own = parse_json(profiled.out);
  Json hold = lock_named(profiled.report, "subject_lock")["hold"];
  for (const char* quantile : {"p50_ns", "p99_ns"}) {
    EXPECT_THAT(number(hold[quantile]) / number(own[quantile]), AllOf(Ge(0.5), Le(2))) << quantile;
  }
  EXPECT_NEAR(number(hold["max_ns"]) / number(own["max_ns"]), 1, 0.1);
}

TEST_F(Explanation, TimelinePutsTheWaitingWhereItHappened) {
  constexpr double kCalmNs = 390e6;
  const Json report = profile_of("blame");
  Json lock = lock_named(report, "subject_lock");
  const double step = number(lock["wait_timeline"]["step_ns"]);
  ASSERT_LT(step, kCalmNs);
  double start = 0;
  double between_the_calms = 0;
  for (const Json& waited : lock["wait_timeline"]["wait_ns"]) {
    if (start + step > kCalmNs && start < number(report.at("duration_ns")) - kCalmNs) {
      between_the_calms += number(waited);
    } else {
      EXPECT_EQ(waited, 0) << "at " << start << " ns";
    }
    start += step;
  }
  EXPECT_NEAR(between_the_calms / number(lock["wait_ns"]), 1, 0.1);
}

TEST_F(Explanation, EachThreadHasItsNameAndFigures) {
  const Json report = profile_of("lopsided");
  Json threads = lock_named(report, "subject_lock")["threads"];
  EXPECT_EQ(report.at("threads"), 3);
  EXPECT_EQ(threads.size(), 2);
  Json busy = one_with(threads, "name", "turn-0");
  Json slack = one_with(threads, "name", "turn-1");
  EXPECT_EQ(busy["acquisitions"], 18'000);
  EXPECT_EQ(slack["acquisitions"], 2'000);
  EXPECT_NE(busy["tid"], slack["tid"]);
  EXPECT_EQ(busy["pid"], report.at("processes").at(0).at("pid"));
}

TEST_F(Explanation, RotationOnOneCpuChangesThreadButNeverCpu) {
  Json lock = subject_of("rotation");
  EXPECT_EQ(lock["thread_changes"], 2999);
  EXPECT_EQ(lock["cpu_changes"], 0);
}

TEST_F(Explanation, PingPongChangesCpuEveryTime) {
  SKIP_WITHOUT_SECOND_CPU();
  EXPECT_EQ(subject_of("ping-pong")["cpu_changes"], 199);
}

TEST_F(Explanation, StrictRotationIsPerfectlyFair) {
  Json fairness = subject_of("rotation")["fairness"];
  EXPECT_NEAR(number(fairness["lwss"]), 3, 0.1);
  EXPECT_NEAR(number(fairness["mttr"]), 3, 0.1);
  EXPECT_NEAR(number(fairness["gini"]), 0, 0.01);
  EXPECT_NEAR(number(fairness["rstddev"]), 0, 0.01);
}

TEST_F(Explanation, LongRunsByOneThreadAreUnfair) {
  Json lock = subject_of("lopsided");
  EXPECT_EQ(lock["thread_changes"], 1);
  EXPECT_NEAR(number(lock["fairness"]["lwss"]), 1, 0.2);
  EXPECT_NEAR(number(lock["fairness"]["mttr"]), 1, 0.1);
  EXPECT_GE(number(lock["fairness"]["gini"]), 0.39);
  EXPECT_GE(number(lock["fairness"]["rstddev"]), 0.79);
}

TEST_F(Explanation, NestingIsShownFromBothSides) {
  const Json report = profile_of("ordered");
  Json middle = lock_named(report, "middle_lock");
  const auto only = [&](const char* name, int count) {
    return Json::array({{{"id", lock_named(report, name)["id"]}, {"count", count}}});
  };
  EXPECT_EQ(middle["nested_in"], only("outer_lock", 30));
  EXPECT_EQ(middle["contains"], only("inner_lock", 20));
  EXPECT_EQ(report.at("lock_order_cycles"), Json::array());
  EXPECT_THAT(warnings_of(report), Not(HasSubstr("cycle")));
}

TEST_F(Explanation, LockOrderCycleIsWarnedOfThoughItNeverDeadlocked) {
  const Json report = profile_of("cycle");
  ASSERT_EQ(report.at("lock_order_cycles").size(), 1);
  std::vector<std::string> names;
  for (const Json& id : report.at("lock_order_cycles").at(0)) {
    names.push_back(lock_with_id(report, id)["name"]);
  }
  EXPECT_THAT(names, UnorderedElementsAre("outer_lock", "middle_lock", "inner_lock"));
  EXPECT_THAT(warnings_of(report), HasSubstr("cycle"));
}

TEST_F(Explanation, TryLockAgainstTheOrderIsNoCycle) {
  EXPECT_EQ(profile_of("backs-off").at("lock_order_cycles"), Json::array());
}

TEST_F(Explanation, ReportOfOneLockShowsItsStacksQuantilesAndFairness) {
  const std::string id = subject_of("blame")["id"];
  const Outcome outcome = rclprof({"report", "--machine", "magnycours", "--lock", id});
  ASSERT_EQ(outcome.status, 0) << outcome;
  for (const char* text : {"subject_lock", "patient_waiter", "slow_holder", "patterns.cpp", "p50",
                           "p99", "LWSS", "MTTR", "Gini", "RSTDDEV"}) {
    EXPECT_THAT(outcome.out, HasSubstr(text));
  }
}

class CacheMisses : public SystemTest {
 protected:
  void SetUp() override { SKIP_WITHOUT_SECOND_CPU(); }

  Json measure(const std::string& source, const Args& arguments) {
    return lock_named(profile(concat({program("cache_lines")}, arguments), {"--misses", source}),
                      "lines_lock");
  }
};

// The cost of a transfer is measured after the run. A host that moves its CPUs in between spoils
// that run's estimate, so the test goes by the median of several.
TEST_F(CacheMisses, TimingEstimateGrowsWithSharedLinesNotWithLength) {
  const auto estimate = [&](const Args& arguments) {
    std::vector<double> misses;
    for (int run = 0; run < 7; ++run) {
      const Json lock = measure("timing", arguments);
      if (lock.at("misses_source") == "timing") misses.push_back(number(lock.at("misses_per_cs")));
    }
    EXPECT_GE(misses.size(), 4);
    std::ranges::sort(misses);
    return misses.at(misses.size() / 2);
  };
  const double few = estimate({"shared", "5"});
  EXPECT_GT(estimate({"shared", "40"}), 2 * few);
  EXPECT_GT(few, estimate({"private", "40"}));
}

TEST_F(CacheMisses, TooFewSamplesGiveNull) {
  Json lock = measure("timing", {"shared", "40", "2"});
  EXPECT_EQ(lock["acquisitions"], 8);
  EXPECT_EQ(lock.at("misses_per_cs"), nullptr);
}

TEST_F(CacheMisses, OffGivesNull) {
  Json lock = measure("off", {"shared", "40"});
  EXPECT_EQ(lock.at("misses_per_cs"), nullptr);
  EXPECT_EQ(lock.at("misses_source"), nullptr);
}

}  // namespace
}  // namespace rclprof::test
