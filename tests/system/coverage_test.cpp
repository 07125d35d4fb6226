// Every kind of lock and wait reaches the profile, with exact counts.

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;

class Coverage : public SystemTest {
 protected:
  Json profile_of(const std::string& scenario) {
    return profile({program("lock_kinds"), scenario});
  }
};

TEST_F(Coverage, TryTimedAndClockLocksAreCountedWithFailuresApart) {
  Json lock = lock_named(profile_of("mutex"), "plain_mutex");
  EXPECT_EQ(lock["kind"], "mutex");
  EXPECT_EQ(lock["acquisitions"], 9);
  EXPECT_EQ(lock["contended"], 4);
  EXPECT_EQ(lock["failed"], 3);
  EXPECT_GE(number(lock["wait_ns"]), 39e6);
}

TEST_F(Coverage, ReadersAndWritersAreCountedApart) {
  Json lock = lock_named(profile_of("rwlock"), "table_lock");
  EXPECT_EQ(lock["kind"], "rwlock");
  EXPECT_EQ(lock["acquisitions"], 16);
  EXPECT_EQ(lock["failed"], 6);
  EXPECT_EQ(lock["readers"]["acquisitions"], 9);
  EXPECT_EQ(lock["readers"]["contended"], 3);
  EXPECT_GE(number(lock["readers"]["wait_ns"]), 29e6);
  EXPECT_EQ(lock["writers"]["acquisitions"], 7);
  EXPECT_EQ(lock["writers"]["contended"], 2);
  EXPECT_GE(number(lock["writers"]["wait_ns"]), 19e6);
}

TEST_F(Coverage, SpinlocksAreCounted) {
  Json lock = lock_named(profile_of("spinlock"), "spin_lock");
  EXPECT_EQ(lock["kind"], "spinlock");
  EXPECT_EQ(lock["acquisitions"], 5);
  EXPECT_EQ(lock["contended"], 2);
  EXPECT_EQ(lock["failed"], 1);
}

TEST_F(Coverage, C11ConditionWaitsAndFailuresAreCounted) {
  const Json report = profile({program("waits"), "c11"});
  Json lock = lock_named(report, "c11_lock");
  EXPECT_EQ(lock["failed"], 2);
  EXPECT_GE(number(lock["condition_waits"]), 1);
  EXPECT_EQ(total(all_with(report.at("idle_waits"), "kind", "condition"), "count"),
            number(lock["condition_waits"]));
}

TEST_F(Coverage, EveryStandardCxxLockIsCounted) {
  const Json report = profile_of("standard");
  for (const char* name : {"std_mutex", "std_timed", "std_recursive_timed"}) {
    EXPECT_EQ(lock_named(report, name)["acquisitions"], 100) << name;
  }
  EXPECT_EQ(lock_named(report, "std_recursive")["acquisitions"], 200);
  for (const char* name : {"std_shared", "std_shared_timed"}) {
    Json lock = lock_named(report, name);
    EXPECT_EQ(lock["readers"]["acquisitions"], 100) << name;
    EXPECT_EQ(lock["writers"]["acquisitions"], 10) << name;
  }
}

TEST_F(Coverage, IdleWaitsAreShownApartFromContention) {
  const Json report = profile_of("idle");
  const std::map<std::string, std::string> kinds = {{"await_condition", "condition"},
                                                    {"await_semaphore", "semaphore"},
                                                    {"await_semaphore_in_vain", "semaphore"},
                                                    {"await_barrier", "barrier"},
                                                    {"await_thread", "join"}};
  for (const auto& [function, kind] : kinds) {
    Json wait = one_with(report.at("idle_waits"), "function", function);
    EXPECT_EQ(wait["kind"], kind) << function;
    EXPECT_EQ(wait["count"], 1) << function;
    EXPECT_GE(number(wait["wait_ns"]), 45e6) << function;
  }
  Json lock = lock_named(report, "plain_mutex");
  EXPECT_EQ(lock["acquisitions"], 2);
  EXPECT_EQ(lock["contended"], 0);
  EXPECT_LT(number(lock["hold_ns"]), 25e6);
  EXPECT_THAT(warnings_of(report), Not(HasSubstr("futex")));
}

TEST_F(Coverage, AnnotatedLockInCHasTheCountsThatTheProgramSaw) {
  const Profiled profiled = run({program("annotated")});
  ASSERT_EQ(profiled.status, 0) << profiled;
  Json own = parse_json(profiled.out);
  Json lock = lock_named(profiled.report, "test_and_set");
  EXPECT_EQ(lock["kind"], "custom");
  EXPECT_EQ(lock["acquisitions"], own["acquisitions"]);
  EXPECT_EQ(lock["contended"], own["contended"]);
}

TEST_F(Coverage, AnnotatedLockThatBlocksHasItsWaitingAndHoldingTimed) {
  Json lock = lock_named(profile_of("annotated"), "gate");
  EXPECT_EQ(lock["acquisitions"], 2);
  EXPECT_EQ(lock["contended"], 1);
  EXPECT_GE(number(lock["wait_ns"]), 45e6);
  EXPECT_GE(number(lock["hold_ns"]), 45e6);
}

TEST_F(Coverage, AnnotatedProgramRunsWithoutTheProfiler) {
  const Outcome outcome = bare({program("annotated")});
  EXPECT_EQ(outcome.status, 0) << outcome;
}

TEST_F(Coverage, BlockingOnRawFutexesIsPointedOut) {
  const Json report = profile({program("raw_futex"), "contend"});
  EXPECT_GE(number(report.at("time_budget").at("lock_wait")), 20);
  EXPECT_EQ(report.at("other_locks").at(0).at("kind"), "futex");
}

TEST_F(Coverage, BlockingOnMutexesIsNotMistakenForRawFutexes) {
  const Json report = profile({program("workloads"), "sleeping-holder"});
  EXPECT_TRUE(all_with(report.at("other_locks"), "kind", "futex").empty());
  EXPECT_TRUE(all_with(report.at("findings"), "cause", "unexplained").empty());
}

}  // namespace
}  // namespace rclprof::test
