// The time budget of real runs, and what is said when a way of looking is off or refused.

#include "tests/hidden/hidden_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

using Budget = HiddenTest;
using Ways = HiddenTest;

TEST_F(Budget, TellsRunningFromIdleAndIo) {
  const Json budget = profile({program("own_locks"), "three-states"}).at("time_budget");
  // The fourth thread is the main one, which joins the others.
  EXPECT_NEAR(number(budget.at("running")) + number(budget.at("no_cpu")), 25, 8) << budget;
  EXPECT_NEAR(number(budget.at("idle")), 50, 8) << budget;
  EXPECT_NEAR(number(budget.at("io")), 25, 8) << budget;
  EXPECT_NEAR(number(budget.at("lock_wait")), 0, 1);
  EXPECT_THAT(words_of({"report"}), AllOf(HasSubstr("s. Thread time: "), HasSubstr("% in I/O")));
}

TEST_F(Budget, TooManyThreadsAreAFinding) {
  const Json report =
      profile({program("own_locks"), "computing", std::to_string(4 * allowed_cpus().size())});
  EXPECT_EQ(report.at("findings").at(0).at("kind"), "no-cpu");
  EXPECT_GT(number(report.at("time_budget").at("no_cpu")), 50);
}

TEST_F(Budget, ALockThatNoHookSeesIsUnexplainedAndNoAllClear) {
  SKIP_WITHOUT_SECOND_CPU();
  const Json finding = findings_in(run_unhindered({program("own_locks"), "unhooked", "1000"},
                                                  std::not_fn(blames_nothing))
                                       .report)
                           .at(0);
  EXPECT_EQ(finding.at("cause"), "unexplained");
  EXPECT_THAT(words_of({"report"}), Not(HasSubstr("No problem")));
}

TEST_F(Ways, EachCanBeSwitchedOffAndTheReportSaysSo) {
  for (const auto& [way, name, scenario] : {std::tuple{"glibc", "glibc_locks", "rand"},
                                            {"futex", "own_locks", "futex"},
                                            {"openmp", "openmp", "named"},
                                            {"semaphore", "own_locks", "semaphore"},
                                            {"condition", "own_locks", "condition"},
                                            {"file", "own_locks", "flock"},
                                            {"spinning", "own_locks", "spin-pause"}}) {
    const Json report = profile({program(name), scenario}, {"--without", way});
    // The scheduler may still show threads asleep on glibc's locks, but nothing counts the waits.
    for (const Json& lock : all_with(report.at("other_locks"), "kind", way))
      EXPECT_TRUE(lock.at("kind") == "glibc" && lock.at("contended").is_null()) << way;
    EXPECT_THAT(words_of({"report"}), AllOf(HasSubstr(std::string("switched off: ") + way),
                                            Not(HasSubstr("No problem"))));
    EXPECT_THAT(rclprof({"doctor"}).out, HasSubstr(way));
  }
}

TEST_F(Ways, WithoutTheSchedulerItsPartsAreUnknownAndNotZero) {
  const Json budget =
      profile({program("own_locks"), "three-states"}, {"--without", "all"}).at("time_budget");
  EXPECT_TRUE(budget.at("no_cpu").is_null()) << budget;
  EXPECT_TRUE(budget.at("io").is_null()) << budget;
}

TEST_F(Ways, AnUnknownOneIsRefusedWithTheChoices) {
  const Outcome outcome = rclprof({"run", "--without", "futexes", "--", "true"});
  EXPECT_NE(outcome.status, 0);
  EXPECT_THAT(outcome.err, AllOf(HasSubstr("futexes"), HasSubstr("semaphore")));
}

TEST_F(Ways, CodeThatMayNotBeWrittenIsLeftAloneAndIsNoAllClear) {
  const Profiled outcome = run({program("glibc_locks"), "no-writable-code"});
  if (outcome.status == 77) GTEST_SKIP() << outcome;
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.report.at("blind_spots").dump(), HasSubstr("could not be redirected"));
  EXPECT_THAT(words_of({"report"}), Not(HasSubstr("No problem")));
}

}  // namespace
}  // namespace rclprof::test
