// Programs that a preloaded library cannot get into still run, and the user is told why.

#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;

class Unreachable : public SystemTest {
 protected:
  void expect_explained(const std::string& path, const std::string& cause) {
    const Outcome diagnosis = rclprof({"doctor", path});
    EXPECT_EQ(diagnosis.status, 1) << diagnosis;
    EXPECT_THAT(diagnosis.out, HasSubstr(cause));

    // Where the kernel has no 32-bit support, the program's own outcome is a status of 126.
    const Outcome alone = bare({"sh", "-c", R"(exec "$0")", path});
    for (const Args& verb :
         {Args{"run"}, Args{"apply", "--all", "rcl"}, Args{"apply", "--all", "mcscr"}}) {
      const Outcome outcome = rclprof(concat(verb, {"--", path}));
      EXPECT_EQ(outcome.status, alone.status) << verb.back() << ": " << outcome;
      EXPECT_EQ(outcome.out, alone.out) << verb.back();
      EXPECT_THAT(outcome.err, HasSubstr(cause)) << verb.back();
    }
    if (alone.status != 126) {
      EXPECT_EQ(alone.out, "hello\n");
      EXPECT_THAT(warnings_of(report()), HasSubstr(cause));
    }
  }
};

TEST_F(Unreachable, StaticProgramRunsWithAnExplanation) {
  expect_explained(program("greeter_static"), "statically linked");
}

TEST_F(Unreachable, ThirtyTwoBitProgramRunsWithAnExplanation) {
  expect_explained(program("greeter_32"), "32-bit");
}

TEST_F(Unreachable, SetuidProgramRunsWithAnExplanation) {
  constexpr uid_t kNobody = 65534;
  const std::string copy = dir_.copy(program("greeter"), "greeter");
  if (geteuid() == kNobody || chown(copy.c_str(), kNobody, kNobody) != 0) {
    GTEST_SKIP() << "needs root, to give a file to another user";
  }
  struct statvfs disk {};
  ASSERT_EQ(statvfs(copy.c_str(), &disk), 0);
  if ((disk.f_flag & ST_NOSUID) != 0) GTEST_SKIP() << "the temporary directory is mounted nosuid";
  ASSERT_EQ(chmod(copy.c_str(), 04755), 0);
  expect_explained(copy, "set-user-ID");
}

using Doctor = SystemTest;

TEST_F(Doctor, DescribesTheMachine) {
  const Outcome outcome = rclprof({"doctor"});
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, ContainsRegex("[Hh]ardware counters"));
  EXPECT_THAT(outcome.out, ContainsRegex("[Ss]yscall user dispatch"));
  EXPECT_THAT(outcome.out, HasSubstr("CPU"));
}

TEST_F(Doctor, FailsForAnInstallationThatTheLoaderCannotUse) {
  std::filesystem::create_directories(dir_ / "a:b/bin");
  std::filesystem::copy_file(rclprof_, dir_ / "a:b/bin/rclprof");
  std::filesystem::create_directory_symlink(built("lib"), dir_ / "a:b/lib");
  const Outcome outcome = bare({dir_ / "a:b/bin/rclprof", "doctor"});
  EXPECT_EQ(outcome.status, 1) << outcome;
  EXPECT_THAT(outcome.out, HasSubstr("colon"));
}

TEST_F(Doctor, PassesAnOrdinaryProgramWithoutRunningIt) {
  const Outcome outcome = rclprof({"doctor", program("greeter")});
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, ::testing::Not(HasSubstr("hello")));
}

TEST_F(Doctor, SaysHowToFixAStaticProgram) {
  EXPECT_THAT(rclprof({"doctor", program("greeter_static")}).out, HasSubstr("dynamically"));
}

TEST_F(Doctor, FailsForAMissingProgram) {
  const Outcome outcome = rclprof({"doctor", "./absent"});
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.out + outcome.err, HasSubstr("absent"));
}

}  // namespace
}  // namespace rclprof::test
