// A process that runs without rclprof's library is named, with the cause.

#include <unistd.h>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Not;

class LostPreload : public SystemTest {
 protected:
  /// `prefix` starts a child that lives long enough to be seen.
  void expect_named(const std::string& prefix, const std::string& cause) {
    const Args script = {"sh", "-c", prefix + " /bin/sleep 1.5; exit 3"};
    const Process applying(rclprof_command(concat({"apply", "--all", "mcs"}, script)));
    const Profiled profiled = run(script);
    EXPECT_EQ(profiled.status, 3);
    EXPECT_THAT(profiled.err, ContainsRegex("sleep was not profiled.*" + cause));
    EXPECT_THAT(warnings_of(profiled.report), ContainsRegex("sleep was not profiled.*" + cause));
    const Outcome applied = applying.wait();
    EXPECT_EQ(applied.status, 3);
    EXPECT_THAT(applied.err, ContainsRegex("sleep keeps its own locks.*" + cause));
  }
};

TEST_F(LostPreload, ThroughAnEmptyEnvironment) { expect_named("env -i", "without LD_PRELOAD"); }

TEST_F(LostPreload, ThroughItsOwnPreload) {
  expect_named("LD_PRELOAD=libm.so.6", "LD_PRELOAD of its own");
}

TEST_F(LostPreload, ThroughAnotherUser) {
  if (geteuid() != 0) GTEST_SKIP() << "needs root, to start a child as another user";
  expect_named("setpriv --reuid=65534", "another user");
}

TEST_F(LostPreload, InAProgramThatIsGoneAtOnce) {
  EXPECT_THAT(run({"sh", "-c", "sleep 0.2; env -u RCLPROF_RECORDING /bin/true; :"}).err,
              ContainsRegex("true was not profiled.*without RCLPROF_RECORDING"));
  EXPECT_THAT(run({"env", program("greeter_static")}).err,
              ContainsRegex("greeter_static.* was not profiled.*static"));
  EXPECT_THAT(rclprof({"apply", "--all", "mcs", "env", "-i", "/bin/true"}).err,
              HasSubstr("true keeps its own locks"));
}

TEST_F(LostPreload, IsNotClaimedOfChildrenThatHaveIt) {
  const Args script = {"sh", "-c",
                       "for i in $(seq 40); do env A=1 sleep 0.002 & done; (sleep 0.1; :); wait; "
                       "env -i LD_PRELOAD=\"$LD_PRELOAD\" RCLPROF_RECORDING=\"$RCLPROF_RECORDING\" "
                       "/bin/sleep 0.1; env ./absent; :"};
  EXPECT_THAT(run(script).err, Not(HasSubstr("not profiled")));
}

using UnmatchedEntry = SystemTest;

TEST_F(UnmatchedEntry, BlamesARebuildOnlyAfterOne) {
  const std::string entry = plan_for("0123456789abcdef", "mcs");
  dir_.write("same.toml", entry);
  dir_.write("old.toml", entry + "\n[[module]]\npath = \"/old/warming\"\nbuild_id = \"01\"\n");
  EXPECT_THAT(rclprof({"apply", "same.toml", program("warming")}).err,
              HasSubstr("matched no lock: this run took none"));
  EXPECT_THAT(rclprof({"apply", "old.toml", program("warming")}).err,
              HasSubstr("matched no lock: warming was rebuilt"));
  EXPECT_THAT(rclprof({"apply", "same.toml", "env", "-i", program("warming")}).err,
              HasSubstr("matched no lock in the processes that the plan reached"));
}

}  // namespace
}  // namespace rclprof::test
