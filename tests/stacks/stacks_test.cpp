#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

class SegmentGaps : public SystemTest, public ::testing::WithParamInterface<const char*> {};

TEST_P(SegmentGaps, LeaveStacksWholeAndLocksApart) {
  const Json report = profile({program(GetParam()), "two"});
  EXPECT_EQ(all_with(report["locks"], "instances", 1).size(), 3) << report["locks"];
  EXPECT_EQ(lock_named(report, "factory_lock")["acquisitions"], 2);
  EXPECT_THAT(warnings_of(report), Not(HasSubstr("cut short")));
}

TEST_P(SegmentGaps, LeaveBuildIdsReadable) {
  profile({program(GetParam()), "two"});
  const Outcome modules =
      bare({"sqlite3", "rclprof.db", "SELECT min(length(build_id)) > 0 FROM modules"});
  EXPECT_EQ(modules.out, "1\n") << modules;
}

TEST_P(SegmentGaps, LeaveAPlanItsLocks) {
  const Args argv = {program(GetParam()), "two"};
  const Json report = profile(argv);
  for (const Json& lock : report["locks"]) {
    dir_.write("plan.toml", plan_for(lock["id"], "mcs"));
    EXPECT_EQ(total(apply({"plan.toml"}, argv)["locks"], "instances"), 1);
  }
}

INSTANTIATE_TEST_SUITE_P(, SegmentGaps,
                         ::testing::Values("gapped_pie", "gapped_fixed", "gapped_library"),
                         [](const auto& name) { return std::string(name.param); });

using CutStacks = SystemTest;

TEST_F(CutStacks, AreExplainedWhereLocksMerge) {
  EXPECT_THAT(warnings_of(profile({program("tableless_library"), "two"})),
              AllOf(HasSubstr("libtableless_factory.so"), HasSubstr("may share a row"),
                    HasSubstr("-fasynchronous-unwind-tables")));
}

TEST_F(CutStacks, AreExplainedWhereThreadsWait) {
  EXPECT_THAT(warnings_of(profile({program("tableless_library"), "wait"})),
              AllOf(HasSubstr("libtableless_factory.so"), HasSubstr("waiting and holding code")));
}

TEST_F(CutStacks, AreNotMentionedWhereNothingIsLost) {
  EXPECT_THAT(warnings_of(profile({program("tableless_library")})), Not(HasSubstr("cut short")));
  EXPECT_THAT(warnings_of(profile({program("gapped_library"), "wait"})),
              Not(HasSubstr("cut short")));
}

}  // namespace
}  // namespace rclprof::test
