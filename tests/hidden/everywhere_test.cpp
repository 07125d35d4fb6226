// A hidden lock appears wherever a counted one does, and never in a plan.

#include "support/files/files.hpp"
#include "tests/hidden/hidden_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

class Everywhere : public HiddenTest {
 protected:
  Json record(const std::string& file, const std::string& scenario) {
    Json report = run_unhindered({program("own_locks"), scenario},
                                 scenario == "computing" ? blames_nothing : blames_hidden_lock)
                      .report;
    rename(dir_.path() / "rclprof.db", dir_.path() / file);
    return report;
  }
};

TEST_F(Everywhere, InEachFormat) {
  const std::string id = blamed_in(record("rclprof.db", "flock")).at("id");
  for (const char* format : {"text", "csv", "html", "folded", "trace"}) {
    EXPECT_THAT(words_of({"report", "--format", format}), HasSubstr("file lock on ledger"))
        << format;
  }
  EXPECT_THAT(words_of({"report", "--lock", id}), HasSubstr("guilty_update"));
  rclprof({"report", "--machine", "magnycours", "--plan", "plan.toml"});
  EXPECT_THAT(read_file(dir_.path() / "plan.toml", 1 << 20), Not(HasSubstr(id)));
}

TEST_F(Everywhere, InMergeWhichAddsItsWaiting) {
  const Json first = blamed_in(record("1.db", "semaphore"));
  const Json second = blamed_in(record("2.db", "semaphore"));
  ASSERT_EQ(rclprof({"merge", "-o", "both.db", "1.db", "2.db"}).status, 0);
  const Json both = report("both.db");
  EXPECT_EQ(number(blamed_in(both).at("wait_ns")),
            number(first.at("wait_ns")) + number(second.at("wait_ns")));
  EXPECT_GT(number(both.at("time_budget").at("running")), 0);
}

TEST_F(Everywhere, InDiffWhoseLimitItTrips) {
  SKIP_WITHOUT_SECOND_CPU();
  record("before.db", "computing");
  const Json id = blamed_in(record("after.db", "futex")).at("id");
  const Outcome outcome =
      rclprof({"diff", "--format", "json", "--limit", "5", "before.db", "after.db"});
  EXPECT_EQ(outcome.status, 1) << outcome;
  const Json change = one_with(parse_json(outcome.out).at("other_locks"), "over_limit", true);
  EXPECT_EQ(change.at("after").at("id"), id);
}

TEST_F(Everywhere, InTop) {
  const Process running(rclprof_command(
      {"run", "--", "sh", "-c", "while " + program("own_locks") + " flock; do :; done"}));
  running.wait_for_output("waited");
  const Process top(rclprof_command({"top", "--interval", "0.3"}));
  top.wait_for_output("file lock on ledger");
  EXPECT_THAT(top.out(), AllOf(HasSubstr("% running"), HasSubstr("% waiting for locks")));
}

}  // namespace
}  // namespace rclprof::test
