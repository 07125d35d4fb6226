// The validator checks each algorithm as librcl has it. `apply` and `auto` put an algorithm in
// front of a mutex instead, and have a LOITER of their own, so their promises are checked here.

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

constexpr const char* kStarvation = "bounded starvation";
constexpr const char* kHandOver = "hand-over";
constexpr const char* kWorkingSet = "small working set";
const std::string kAutoAsLoiter = "auto:first_mode=loiter:switching=never";

class ShippedPromises : public SystemTest {
 protected:
  /// Runs a check on librcl's `posix`, which is a plain mutex, while `apply` gives that `choice`.
  Applied check_applied(const char* check, const std::string& choice) {
    Applied applied = launch({"--all", choice}, {validator_, "--check", check, "posix"});
    EXPECT_GT(total(applied.stats.at("locks"), "gated"), 0) << choice;
    return applied;
  }

  /// Without statistics, the hooks take their short cuts.
  Outcome check_uncounted(const char* check, const std::string& choice) {
    return rclprof({"apply", "--all", choice, "--", validator_, "--check", check, "posix"});
  }

  Outcome check_linked(const char* check, const std::string& choice) {
    return bare({validator_, "--check", check, choice});
  }

  static void expect_passed(const Outcome& outcome) { EXPECT_EQ(outcome.status, 0) << outcome; }

  const std::string validator_ = built("tests/validator");
};

TEST_F(ShippedPromises, LoiterOnAMutexStarvesNobody) {
  for (const char* check : {kStarvation, kHandOver}) {
    expect_passed(check_applied(check, "loiter"));
    expect_passed(check_applied(check, kAutoAsLoiter));
    expect_passed(check_linked(check, kAutoAsLoiter));
  }
}

TEST_F(ShippedPromises, LoiterOnAMutexKeepsTheWorkingSetSmall) {
  expect_passed(check_applied(kWorkingSet, "loiter"));
  expect_passed(check_applied(kWorkingSet, kAutoAsLoiter));
  expect_passed(check_linked(kWorkingSet, kAutoAsLoiter));
}

TEST_F(ShippedPromises, RestrictingGatesKeepBothPromises) {
  for (const std::string algorithm : {"mcscr", "mcscrn", "lifo-cr"}) {
    expect_passed(check_applied(kStarvation, algorithm + ":fairness_period=10"));
    expect_passed(check_applied(kWorkingSet, algorithm));
  }
}

TEST_F(ShippedPromises, ShortCutsKeepThemToo) {
  for (const std::string& choice : {std::string("loiter"), kAutoAsLoiter}) {
    for (const char* check : {kStarvation, kHandOver, kWorkingSet})
      expect_passed(check_uncounted(check, choice));
  }
  expect_passed(check_uncounted(kStarvation, "mcscr:fairness_period=10"));
  expect_passed(check_uncounted(kWorkingSet, "mcscr"));
}

TEST_F(ShippedPromises, EachCheckFailsOnAnAppliedLockThatDeservesIt) {
  using ::testing::HasSubstr;
  EXPECT_THAT(check_applied(kStarvation, "lifo-cr:fairness_period=2000000000").out,
              HasSubstr("starved"));
  EXPECT_THAT(check_applied(kHandOver, "loiter:patience_ticks=2000000000").out,
              HasSubstr("overtaken"));
  EXPECT_THAT(check_applied(kWorkingSet, "ticket").out, HasSubstr("its working set is"));
}

}  // namespace
}  // namespace rclprof::test
