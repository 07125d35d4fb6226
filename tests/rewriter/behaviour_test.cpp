// A rewritten program does what it did before.

#include "tests/rewriter/project.hpp"
#include "tests/rewriter/shapes.hpp"

namespace rclprof::test {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;

class Rewritten : public RewriteTest {
 protected:
  /// Converts every lock, and compares the runs before and after.
  void expect_same_behaviour(const Args& options = {}) {
    ASSERT_NO_FATAL_FAILURE(build(options));
    const Outcome before = bare({"./app"});
    ASSERT_EQ(before.status, 0) << before;
    ASSERT_NE(before.out, "");

    const Outcome rewritten = rewrite({"--all", "--in-place"});
    ASSERT_EQ(rewritten.status, 0) << rewritten;
    ASSERT_THAT(rewritten.err, Not(HasSubstr("left alone")));
    ASSERT_NO_FATAL_FAILURE(build(options));
    EXPECT_THAT(bare({"nm", "-u", "app"}).out, Not(HasSubstr("pthread_mutex_")));
    for (const std::string algorithm : {"posix", "rcl", "cc-synch"}) {
      const Json locks = run_app("RCL_ALGORITHM", algorithm, before.out)["locks"];
      ASSERT_FALSE(locks.empty());
      if (algorithm == "rcl" && allowed_cpus().size() < 2) continue;
      for (const Json& lock : locks) {
        EXPECT_EQ(lock["algorithm"], algorithm);
        EXPECT_TRUE(lock["name"].is_string()) << lock;
      }
      EXPECT_GT(total(locks, "acquisitions"), 0);
      if (algorithm != "rcl") continue;
      EXPECT_GT(total(locks, "delegated"), total(locks, "acquisitions") / 2);
    }
    const Outcome again = rewrite({"--all"});
    EXPECT_EQ(again.status, 0) << again;
    EXPECT_EQ(again.out, "");
  }

  /// The programs mark each line that must be reported with `/* left: REASON */`, and each lock
  /// that must be converted all the same with `/* converted */`.
  void expect_refusals(const std::string& name) {
    add_program(name);
    const Outcome outcome = rewrite({"--all", "--in-place"});
    ASSERT_EQ(outcome.status, 0) << outcome;
    std::ifstream original(RCLPROF_SOURCE_DIR "/tests/rewriter/programs/" + name + ".in");
    int converted = 0;
    std::string line;
    for (int number = 1; std::getline(original, line); ++number) {
      const std::string place = name + ":" + std::to_string(number) + ": [^\n]*";
      if (const std::size_t at = line.find("/* left: "); at != std::string::npos) {
        EXPECT_THAT(outcome.err,
                    ::testing::ContainsRegex(place + "left alone: [^\n]*" +
                                             line.substr(at + 9, line.find(" */", at) - at - 9)));
        EXPECT_THAT(dir_.read(name), HasSubstr(line));
      } else if (line.ends_with("/* converted */")) {
        EXPECT_THAT(outcome.err, ::testing::ContainsRegex(place + "is converted"));
        ++converted;
      }
    }
    for (std::size_t at = 0; (at = outcome.err.find("is converted", at + 1)) != std::string::npos;)
      --converted;
    EXPECT_EQ(converted, 0) << outcome;
  }

  static unsigned seed() { return 1 + GTEST_FLAG_GET(random_seed); }
};

TEST_F(Rewritten, CProgramOfTwoUnitsAndAHeaderBehavesAsBefore) {
  for (const char* name : {"idioms.c", "queue.c", "queue.h"}) add_program(name);
  expect_same_behaviour({"-O2"});
  build({"-DNO_LOCKS"});
}

TEST_F(Rewritten, CxxProgramBehavesAsBefore) {
  add_program("guards.cpp");
  expect_same_behaviour();
}

TEST_F(Rewritten, GeneratedCShapesBehaveAsBefore) {
  add("shapes.c", Shapes(seed(), false).program(60));
  expect_same_behaviour();
}

TEST_F(Rewritten, GeneratedCxxShapesBehaveAsBefore) {
  add("shapes.cpp", Shapes(seed(), true).program(16));
  expect_same_behaviour();
}

TEST_F(Rewritten, UnsafeCSectionsAreListedAndTheirLocksLeftAlone) { expect_refusals("unsafe.c"); }

TEST_F(Rewritten, UnsafeCxxSectionsAreListedAndTheirLocksLeftAlone) {
  expect_refusals("unsafe.cpp");
}

}  // namespace
}  // namespace rclprof::test
