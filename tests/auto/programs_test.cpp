// `auto` from end to end: on an unmodified program, and through librcl.

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

const std::string kRestless = "auto:switching=always:window_ticks=20000";

class Auto : public SystemTest, public ::testing::WithParamInterface<std::string> {
 protected:
  /// The statistics of the busiest lock's modes, which must add up.
  Json modes(const std::string& choice, const std::string& scenario, const Args& prefix = {}) {
    Args launcher = {rclprof_, "apply", "--stats", "stats.json", "--all", choice, "--"};
    if (GetParam() == "linked")
      launcher = {"env", "RCL_STATS=stats.json", "RCL_ALGORITHM=" + choice};
    const Outcome outcome =
        bare(concat(concat(prefix, launcher), {built("tests/auto_" + GetParam()), scenario}));
    EXPECT_EQ(outcome.status, 0) << outcome;
    stats_ = parse_json(dir_.read("stats.json"));
    const Json& locks = stats_.at("locks");
    const Json lock = *std::ranges::max_element(
        locks, {}, [](const Json& each) { return number(each.at("acquisitions")); });
    Json modes = lock.at("auto");
    EXPECT_EQ(number(modes["posix"]) + number(modes["loiter"]) + number(modes["rcl"]),
              number(lock.at("acquisitions")));
    return modes;
  }

  Json stats_;
};

TEST_P(Auto, LeavesAQuietLockToGlibcAndStartsNoServer) {
  EXPECT_EQ(modes("auto", "alone"),
            Json({{"posix", 200'000}, {"loiter", 0}, {"rcl", 0}, {"switches", 0}, {"trials", 0}}));
  EXPECT_TRUE(stats_.at("servers").empty());
}

TEST_P(Auto, TriesRestrictionOnAContendedLock) {
  SKIP_WITHOUT_SECOND_CPU();
  Json seen;
  ASSERT_TRUE(eventually([&] {  // a loaded machine may run the two threads in turn
    seen = modes("auto:window_ticks=200000", "contend");
    return number(seen["trials"]) > 0;
  }));
  EXPECT_GT(number(seen["loiter"]), 0);
}

TEST_P(Auto, StaysInItsFirstModeIfToldNeverToSwitch) {
  const Json seen = modes("auto:first_mode=loiter:switching=never", "alone");
  EXPECT_GE(number(seen["loiter"]), 199'999);
  EXPECT_EQ(seen["switches"], 0);
}

TEST_P(Auto, ExcludesWhileModesMixWithTryLocksTimedLocksWaitsAndAFork) {
  SKIP_WITHOUT_SECOND_CPU();
  const Json seen = modes(kRestless, "fork");
  for (const char* key : {"posix", "loiter", "rcl", "switches"}) {
    EXPECT_GT(number(seen[key]), 3) << key;
  }
  EXPECT_GT(total(stats_.at("servers"), "sections"), 0);
}

TEST_P(Auto, DelegatesNothingOnOneCpu) {
  const Json seen = modes(kRestless + ":first_mode=rcl", "mix",
                          {"taskset", "-c", std::to_string(allowed_cpus().back())});
  EXPECT_GT(number(seen["loiter"]), 0);
  EXPECT_EQ(seen["rcl"], 0);
}

TEST_P(Auto, EndsAServerThatDoesNotPayWhileTheLockIsStillInUse) {
  SKIP_WITHOUT_SECOND_CPU();
  const Json seen = modes("auto:first_mode=rcl", "outlive-the-server");
  EXPECT_GT(number(seen["rcl"]), 0);
  EXPECT_GT(number(seen["switches"]), 0);
}

INSTANTIATE_TEST_SUITE_P(, Auto, ::testing::Values("plain", "linked"),
                         [](const auto& test) { return test.param; });

}  // namespace
}  // namespace rclprof::test
