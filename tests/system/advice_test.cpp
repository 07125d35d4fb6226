// From a profile to a verdict, a plan, and the program running under that plan.

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Not;

class Advice : public SystemTest {
 protected:
  Json profile_of(const std::string& scenario) { return profile({program("workloads"), scenario}); }

  void expect_no_server_for_blocking_holder(const std::string& scenario) {
    Json lock = lock_named(profile_of(scenario), "counted_lock");
    EXPECT_GT(number(lock["cs_percent"]), 60);
    EXPECT_EQ(lock["blocks"], true);
    EXPECT_NE(lock.at("verdict"), "rcl");
    EXPECT_THAT(lock["reason"].get<std::string>(), ContainsRegex("sleep|block|I/O"));
  }
};

TEST_F(Advice, HotLockComesFirstAndGetsRclWhileAQuietOneIsKept) {
  Json report = profile_of("hot");
  EXPECT_EQ(report["schema"], 1);
  EXPECT_EQ(report["command"], Json({program("workloads"), "hot"}));
  EXPECT_EQ(report["machine"]["name"], "magnycours");
  Json hot = report["locks"].at(0);
  EXPECT_EQ(hot["name"], "counted_lock");
  EXPECT_EQ(hot["blocks"], false);
  EXPECT_EQ(hot["verdict"], "rcl") << hot["reason"];
  EXPECT_EQ(hot["server"], 0);
  EXPECT_EQ(lock_named(report, "quiet_lock")["verdict"], "keep");
}

TEST_F(Advice, LockBetweenTheThresholdsIsReplacedByItsPlan) {
  SKIP_WITHOUT_SECOND_CPU();
  // Wide apart, so that a busy machine does not move the lock out from between them.
  dir_.write("wide.toml",
             "version = 1\nname = \"wide\"\nthreads = 2\nlower_percent = 5\nupper_percent = 95\n");
  profile({program("workloads"), "warm"}, {"--misses", "off"});
  const Outcome planned =
      rclprof({"report", "--machine", "wide.toml", "--format", "json", "--plan", "plan.toml"});
  ASSERT_EQ(planned.status, 0) << planned;
  Json lock = lock_named(parse_json(planned.out), "counted_lock");
  EXPECT_EQ(lock["verdict"], "replace") << lock["reason"];

  Json applied = lock_with_id(apply({"plan.toml"}, {program("workloads"), "warm"}), lock["id"]);
  EXPECT_EQ(applied["algorithm"], lock["algorithm"]);
  EXPECT_EQ(applied["acquisitions"], 20'000);
}

TEST_F(Advice, PrivateLockIsKeptHoweverLongItIsHeld) {
  Json lock = lock_named(profile_of("private"), "own_a_lock");
  EXPECT_GT(number(lock["cs_percent"]), 60);
  EXPECT_EQ(lock["shared"], false);
  EXPECT_EQ(lock["verdict"], "keep");
}

TEST_F(Advice, SleepingHolderIsNotSentToAServer) {
  expect_no_server_for_blocking_holder("sleeping-holder");
}

TEST_F(Advice, HolderThatDoesIoIsNotSentToAServer) {
  expect_no_server_for_blocking_holder("io-holder");
}

TEST_F(Advice, FarFewerThreadsThanTheMachineAssumesIsPointedOut) {
  EXPECT_THAT(warnings_of(profile_of("count")), HasSubstr("threads"));
}

TEST_F(Advice, TextReportNamesTheLockAndEndsWithTheNextStep) {
  profile_of("hot");
  const Outcome outcome = rclprof({"report", "--machine", "magnycours"});
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, ContainsRegex("counted_lock[^\n]*counted.cpp:[0-9]+[^\n]*RCL"));
  EXPECT_THAT(outcome.out, HasSubstr("Next: rclprof"));
}

TEST_F(Advice, RunThenPlanThenApplyDelegatesTheHotLockAlone) {
  SKIP_WITHOUT_SECOND_CPU();
  const Json profiled = profile_of("hot");
  const std::string hot = lock_named(profiled, "counted_lock")["id"];
  const Outcome planned = rclprof({"report", "--machine", "magnycours", "--plan", "plan.toml"});
  ASSERT_EQ(planned.status, 0) << planned;
  EXPECT_THAT(dir_.read("plan.toml"), ContainsRegex("# [^\n]*[a-z]"));

  const Applied applied = launch({"plan.toml"}, {program("workloads"), "hot"});
  EXPECT_EQ(applied.status, 0) << applied;
  EXPECT_EQ(applied.out, "sections 40000\n");
  EXPECT_THAT(applied.err, Not(HasSubstr("matched no lock")));
  Json lock = one_with(applied.stats.at("locks"), "algorithm", "rcl");
  EXPECT_EQ(lock["id"], hot);
  EXPECT_EQ(lock["acquisitions"], 40'000);
  EXPECT_GT(number(lock["delegated"]), 0);
  EXPECT_EQ(applied.stats.at("guards").at(0).at("algorithm"), "rcl");

  bare({"sed", "-i", "/^guard = true/d", "plan.toml"});
  const Json unguarded = apply({"plan.toml"}, {program("workloads"), "hot"});
  EXPECT_GT(number(lock_with_id(unguarded, hot).at("delegated")), 20'000);
}

TEST_F(Advice, MachinesListsTheOneThatReportsUse) {
  const Outcome outcome = rclprof({"machines"});
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr("magnycours"));
}

}  // namespace
}  // namespace rclprof::test
