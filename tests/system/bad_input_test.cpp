// Bad input gets one clear message and the documented status, and damages no file.

#include <sqlite3.h>

#include <filesystem>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::StartsWith;

class BadInput : public SystemTest {
 protected:
  void make_profile() { profile({program("workloads"), "count"}); }

  void execute_sql(const std::string& file, const char* sql) {
    sqlite3* database = nullptr;
    EXPECT_EQ(sqlite3_open((dir_ / file).c_str(), &database), SQLITE_OK);
    EXPECT_EQ(sqlite3_exec(database, sql, nullptr, nullptr, nullptr), SQLITE_OK);
    sqlite3_close(database);
  }

  std::map<std::string, std::string> files() const {
    std::map<std::string, std::string> contents;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(dir_.path())) {
      if (entry.is_regular_file()) contents[entry.path()] = dir_.read(entry.path());
    }
    return contents;
  }

  /// Also checks that no file appeared, changed or went. Returns the message.
  std::string expect_refusal(const Args& arguments, int status, const std::string& pattern) {
    const auto before = files();
    const Outcome outcome = rclprof(arguments);
    EXPECT_EQ(outcome.status, status) << outcome;
    EXPECT_EQ(outcome.out, "");
    EXPECT_THAT(outcome.err, StartsWith("rclprof: "));
    EXPECT_THAT(outcome.err, ContainsRegex(pattern));
    EXPECT_EQ(outcome.err.find("\nrclprof: "), std::string::npos) << outcome;
    EXPECT_TRUE(files() == before) << "the directory changed";
    return outcome.err;
  }

  std::string expect_unreadable(const std::string& file) {
    dir_.write("plan.toml", "# an earlier plan\n");
    return expect_refusal({"report", file, "--machine", "magnycours", "--plan", "plan.toml"}, 1,
                          file);
  }

  void expect_plan_refused(const std::string& plan, const std::string& pattern) {
    dir_.write("plan.toml", plan);
    expect_refusal({"apply", "plan.toml", "--", "echo", "ran"}, 125, pattern);
  }
};

TEST_F(BadInput, MissingProgramLeavesTheEarlierProfileInPlace) {
  make_profile();
  expect_refusal({"run", "--", "./absent"}, 127, "absent");
}

TEST_F(BadInput, UnwritableOutputIsRefusedBeforeTheProgramRuns) {
  expect_refusal({"run", "-o", "absent/out.db", "--", "echo", "ran"}, 125, "absent/out.db");
  expect_refusal({"apply", "--stats", "absent/out.json", "--all", "rcl", "--", "echo", "ran"}, 125,
                 "absent/out.json");
}

TEST_F(BadInput, BadOptionsOfRunAreRefusedBeforeTheProgramRuns) {
  expect_refusal({"run", "--lock", "not-an-id", "--", "echo", "ran"}, 125, "not-an-id");
  expect_refusal({"run", "--misses", "guess", "--", "echo", "ran"}, 125, "guess");
  expect_refusal({"run", "--duration", "soon", "--", "echo", "ran"}, 125, "soon");
}

TEST_F(BadInput, MissingDatabaseIsRefusedAndNotCreated) { expect_unreadable("absent.db"); }

TEST_F(BadInput, TruncatedDatabaseIsRefused) {
  make_profile();
  const std::string whole = dir_.read("rclprof.db");
  for (const std::size_t size : {std::size_t{0}, std::size_t{50}, whole.size() / 2}) {
    dir_.write("cut.db", whole.substr(0, size));
    expect_unreadable("cut.db");
  }
}

TEST_F(BadInput, FileThatIsNoDatabaseIsRefused) {
  dir_.write("notes.db", std::string(5000, 'x'));
  expect_unreadable("notes.db");
}

TEST_F(BadInput, AnotherProgramsDatabaseIsRefused) {
  execute_sql("recipes.db", "PRAGMA user_version = 1; CREATE TABLE recipes (name TEXT)");
  expect_unreadable("recipes.db");
}

TEST_F(BadInput, NewerDatabaseIsRefusedAsNewer) {
  make_profile();
  execute_sql("rclprof.db", "PRAGMA user_version = 9999");
  EXPECT_THAT(expect_unreadable("rclprof.db"), HasSubstr("newer"));
}

TEST_F(BadInput, UnknownMachineIsRefused) {
  make_profile();
  dir_.write("plan.toml", "# an earlier plan\n");
  expect_refusal({"report", "--machine", "abacus", "--plan", "plan.toml"}, 1, "abacus");
}

TEST_F(BadInput, UnknownLockIsRefused) {
  make_profile();
  expect_refusal({"report", "--machine", "magnycours", "--lock", "0123456789abcdef"}, 1,
                 "0123456789abcdef");
}

TEST_F(BadInput, ReportDoesNotOverwriteTheProfileThatItReads) {
  make_profile();
  const std::string before = dir_.read("rclprof.db");
  for (const char* option : {"-o", "--plan"}) {
    EXPECT_NE(rclprof({"report", "--machine", "magnycours", option, "rclprof.db"}).status, 0);
    EXPECT_TRUE(dir_.read("rclprof.db") == before) << option;
  }
}

TEST_F(BadInput, MissingPlanIsRefused) {
  expect_refusal({"apply", "absent.toml", "--", "echo", "ran"}, 125, "absent.toml");
}

TEST_F(BadInput, PlanWithBadSyntaxIsRefusedWithItsLine) {
  expect_plan_refused("version = 1\n\n[[lock\n", "plan.toml:3");
}

TEST_F(BadInput, PlanWithABadValueIsRefusedWithItsLine) {
  expect_plan_refused(plan_for("not-an-id", "mcscr"), "plan.toml:3");
  expect_plan_refused(plan_for("0123456789abcdef", "magic"), "plan.toml:4.*magic");
}

TEST_F(BadInput, NewerPlanIsRefused) { expect_plan_refused("version = 9999\n", "plan.toml:1"); }

TEST_F(BadInput, UnknownAlgorithmIsRefusedWithTheKnownOnes) {
  expect_refusal({"apply", "--all", "magic", "--", "echo", "ran"}, 125, "magic.*mcscr");
}

TEST_F(BadInput, CollectWithNothingToCollectFails) { expect_refusal({"collect"}, 1, "recording"); }

TEST_F(BadInput, BadUsageGives2) {
  for (const Args& arguments : {Args{}, Args{"frobnicate"}, Args{"report", "--frobnicate"},
                                Args{"report", "--format", "semaphore"}}) {
    const Outcome outcome = rclprof(arguments);
    EXPECT_EQ(outcome.status, 2) << outcome;
    EXPECT_NE(outcome.err, "");
  }
}

}  // namespace
}  // namespace rclprof::test
