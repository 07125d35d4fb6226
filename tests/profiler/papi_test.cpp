// Cache misses counted by PAPI: by a stand-in everywhere, and by the real one where it can.

#include "profiler/run/miss_source.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;

class StandInPapi : public SystemTest {
 protected:
  StandInPapi() {
    env_["LD_LIBRARY_PATH"] = built("tests/stand-in");
    know("PAPI_L1_DCM,PAPI_L2_DCM,ANY_OTHER");
  }

  void know(const std::string& events) { env_["STAND_IN_EVENTS"] = "," + events + ","; }

  Json counted(const std::string& scenario, const Args& options = {"--misses", "papi"}) {
    Json report = profile({program("simulated_misses"), scenario}, options);
    EXPECT_EQ(lock_named(report, "seven_lock")["misses_per_cs"], 7);
    EXPECT_EQ(lock_named(report, "forty_lock")["misses_per_cs"], 40);
    EXPECT_EQ(lock_named(report, "forty_lock")["misses_source"], "papi");
    return report;
  }

  void expect_refusal(const Args& options, const std::string& cause) {
    const Outcome outcome = rclprof(concat(concat({"run"}, options), {"--", "echo", "ran"}));
    EXPECT_EQ(outcome.status, 125);
    EXPECT_EQ(outcome.out, "");
    EXPECT_THAT(outcome.err, HasSubstr(cause));
  }
};

TEST_F(StandInPapi, CountsTheSectionAndLeavesLockAndUnlockOut) {
  EXPECT_EQ(counted("two-locks")["misses_event"], "PAPI_L2_DCM");
}

TEST_F(StandInPapi, CpuWithoutPresetsGetsItsNativeEventOrElseAGenericOne) {
  const std::string generic = "perf::PERF_COUNT_HW_CACHE_MISSES";
  know(generic + ",L2_RQSTS:ALL_DEMAND_MISS");
  EXPECT_EQ(counted("two-locks")["misses_event"], "L2_RQSTS:ALL_DEMAND_MISS");
  know(generic);
  EXPECT_EQ(counted("two-locks")["misses_event"], generic);
}

TEST_F(StandInPapi, UserCanNameTheEvent) {
  EXPECT_EQ(counted("two-locks", {"--event", "ANY_OTHER"})["misses_event"], "ANY_OTHER");
}

TEST_F(StandInPapi, EventThatCannotBeCountedIsRefusedBeforeTheRun) {
  expect_refusal({"--event", "NO_SUCH"}, "NO_SUCH (no such event)");
  know("");
  expect_refusal({"--misses", "papi"}, "--misses timing");
}

TEST_F(StandInPapi, ForkedChildGetsCountersOfItsOwn) { counted("forks"); }

TEST_F(StandInPapi, DescriptorThatTheProgramClosedIsNeverTouchedAgain) {
  EXPECT_THAT(warnings_of(counted("closes-descriptors")), HasSubstr("hardware counters"));
}

TEST_F(StandInPapi, CountersAreGivenBackAndLeaveTheProgramItsDescriptors) {
  EXPECT_THAT(warnings_of(counted("few-descriptors")), HasSubstr("hardware counters"));
}

TEST_F(StandInPapi, CountersDoNotOutliveExec) {
  const Profiled listed = run({program("simulated_misses"), "execs"}, {"--misses", "papi"});
  EXPECT_EQ(lock_named(listed.report, "seven_lock")["misses_source"], "papi");
  EXPECT_THAT(listed.out, HasSubstr("2 -> "));
  EXPECT_THAT(listed.out, Not(HasSubstr("perf_event")));
}

using RealPapi = SystemTest;

TEST_F(RealPapi, CountGrowsWithSharedLinesWhereThereAreCounters) {
  SKIP_WITHOUT_SECOND_CPU();
  const EventChoice choice = choose_event(std::nullopt);
  if (!choice.event) GTEST_SKIP() << choice.obstacle;
  const auto misses = [&](const char* kind) {
    Json lock = lock_named(profile({program("cache_lines"), kind, "40"}), "lines_lock");
    EXPECT_EQ(lock["misses_source"], "papi");
    return number(lock["misses_per_cs"]);
  };
  EXPECT_GT(misses("shared"), misses("private") + 10);  // every other section misses on all 40
}

}  // namespace
}  // namespace rclprof::test
