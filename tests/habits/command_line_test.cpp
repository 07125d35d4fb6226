// The spellings that other tools have taught people.

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::StartsWith;

using CommandLine = SystemTest;

TEST_F(CommandLine, TheFirstWordThatIsNoOptionStartsTheCommand) {
  dir_.write("plan.toml", "version = 1\n");
  for (const Args& start : std::vector<Args>{{"run"},
                                             {"run", "--exact", "-o", "echo"},
                                             {"run", "-oout.db", "--misses=off"},
                                             {"run", "--"},
                                             {"apply", "plan.toml"},
                                             {"apply", "plan.toml", "--stats", "s.json"},
                                             {"apply", "plan.toml", "--stats", "s.json", "--"},
                                             {"apply", "--all", "mcs"},
                                             {"apply", "--all=mcs", "--stats", "s.json"}}) {
    const Outcome outcome = rclprof(concat(start, {"echo", "--help", "-o", "x", "--", "y"}));
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(outcome.out, "--help -o x -- y\n") << ::testing::PrintToString(start);
  }
  EXPECT_THAT(rclprof({"tune", "--budget", "30", "sh", "-c", "exit 9"}).err, HasSubstr("status 9"));
}

TEST_F(CommandLine, MistakesBeforeTheCommandAreStillRefused) {
  dir_.write("plan.toml", "version = 1\n");
  for (const auto& [words, cause] : std::vector<std::pair<Args, const char*>>{
           {{"run", "--exakt", "echo"}, "--exakt"},
           {{"run", "-o", "--", "echo"}, "--output"},
           {{"apply", "plan.toml"}, "give the command"},
           {{"apply", "--", "echo"}, "either a plan"},
           {{"apply", "plan.toml", "--all", "mcs", "echo"}, "either a plan"},
           {{"apply", "--all", "mcs", "plan.toml", "--", "echo"}, "either a plan"}}) {
    const Outcome outcome = rclprof(words);
    EXPECT_EQ(outcome.status, 125) << outcome;
    EXPECT_THAT(outcome.err, HasSubstr(cause));
  }
}

TEST_F(CommandLine, HelpAndVersionHaveTheirUsualSpellings) {
  EXPECT_THAT(rclprof({"help"}).out, HasSubstr("Commands:"));
  EXPECT_THAT(rclprof({"help", "apply"}).out, HasSubstr("Usage: rclprof apply"));
  EXPECT_THAT(rclprof({"-V"}).out, StartsWith("rclprof "));
}

TEST_F(CommandLine, MistypedVerbGetsASuggestion) {
  EXPECT_THAT(rclprof({"reprot"}).err, HasSubstr("Did you mean report?"));
  EXPECT_THAT(rclprof({"help", "calib"}).err, HasSubstr("Did you mean calibrate?"));
  EXPECT_THAT(rclprof({"./app"}).err, HasSubstr("rclprof run ./app"));
  EXPECT_THAT(rclprof({"frobnicate"}).err, Not(HasSubstr("Did you mean")));
}

TEST_F(CommandLine, TheExtensionChoosesTheFormatUnlessOneIsNamed) {
  profile({program("warming")});
  for (const auto& [name, format] : {std::pair{"r.json", "json"},
                                     {"r.CSV", "csv"},
                                     {"r.html", "html"},
                                     {"r.trace.json", "trace"},
                                     {"r.txt", "text"}}) {
    rclprof({"report", "-o", name});
    EXPECT_TRUE(dir_.read(name) == rclprof({"report", "--format", format}).out) << name;
    rclprof({"report", "--format", "text", "-o", name});
    EXPECT_TRUE(dir_.read(name) == rclprof({"report"}).out) << name;
  }
  rclprof({"diff", "rclprof.db", "rclprof.db", "-o", "d.json"});
  EXPECT_EQ(parse_json(dir_.read("d.json"))["schema"], 1);
}

TEST_F(CommandLine, RunFindsItsLockInTheEarlierProfile) {
  const Outcome first = rclprof({"run", "--lock", "steady_lock", "echo", "ran"});
  EXPECT_EQ(first.out, "");
  EXPECT_THAT(first.err, HasSubstr("no earlier profile"));

  const std::string id = lock_named(profile({program("warming")}), "steady_lock")["id"];
  EXPECT_EQ(rclprof({"run", "--lock", "absent", "true"}).status, 125);
  rclprof({"run", "-o", "own.db", "--lock", "steady_lock", program("warming")});
  EXPECT_EQ(report("own.db")["focus"], id);
  std::filesystem::remove(dir_ / "rclprof.db");
  rclprof({"run", "-o", "own.db", "--lock", id.substr(0, 8), "true"});
  EXPECT_EQ(report("own.db")["focus"], id);
  EXPECT_TRUE(dir_.has("own.db.1"));
}

}  // namespace
}  // namespace rclprof::test
