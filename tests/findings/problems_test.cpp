// Each kind of problem is found in a real program, named for its code, and gets its own remedy.

#include <map>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::AnyOf;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Not;

/// What only each cause's remedy says.
const std::map<std::string, std::string> kRemedies = {
    {"long-sections", "Shorten the section"},    {"hand-over", "Take it less often"},
    {"blocking", "Move the sleep or I/O out"},   {"hot-shards", "Use more shards"},
    {"reader-scaling", "Read without the lock"}, {"starved-writer", "prefer writers"},
    {"retries", "instead of trying again"}};

class Problems : public SystemTest {
 protected:
  Json report_on(const std::string& scenario, const std::string& build = "problems") {
    return profile({program(build), scenario});
  }

  /// A program that hangs is stopped, and tried for longer if a busy machine had not got it that
  /// far.
  Json hang_in(const std::string& scenario) {
    Json findings;
    for (const char* seconds : {"0.6", "4"}) {
      findings = findings_in(run({program("problems"), scenario, program("libenrolling_plugin.so")},
                                 {"--duration", seconds})
                                 .report);
      if (!findings.empty() && findings[0].at("kind") == "deadlock") break;
    }
    EXPECT_EQ(findings.size(), 1) << findings;
    EXPECT_EQ(findings.at(0).at("kind"), "deadlock") << findings;
    return findings.at(0);
  }

  /// The text report, on one line.
  std::string text() const { return words_of({"report"}); }

  /// The scenario's first finding, which must have this cause, and no other cause's remedy.
  Json expect_cause(const std::string& scenario, const std::string& cause,
                    const std::string& function) {
    const Json report = report_on(scenario);
    Json finding = findings_in(report).at(0);
    const std::string rank = report.at("findings").at(0).at("kind") == "no-cpu" ? "2. " : "1. ";
    EXPECT_EQ(finding.at("cause"), cause) << finding;
    EXPECT_THAT(finding.at("stack").dump(), HasSubstr(function));
    const std::string page = text();
    EXPECT_THAT(page, AllOf(HasSubstr(rank + finding.at("summary").get<std::string>()),
                            Not(HasSubstr("collapses"))));
    for (const auto& [other, remedy] : kRemedies) {
      EXPECT_EQ(page.find(remedy) != std::string::npos, other == cause) << remedy << " in " << page;
    }
    return finding;
  }

  static std::string summary_of(const Json& finding) { return finding.at("summary"); }
};

TEST_F(Problems, LongSectionsAreBlamedOnTheirHolderWithItsSourceLines) {
  const Json finding = expect_cause("long-sections", "long-sections", "look_up");
  EXPECT_EQ(finding.at("kind"), "contention");
  EXPECT_THAT(summary_of(finding),
              AllOf(HasSubstr("table_lock costs"), HasSubstr("mostly behind rebuild")));
  EXPECT_THAT(text(),
              AllOf(HasSubstr("| work_for(5ms); // the slow part"),
                    HasSubstr("Waited for in look_up"), Not(HasSubstr("rclprof apply plan.toml"))));
}

TEST_F(Problems, ShortSectionsCostTheirHandOver) {
  SKIP_WITHOUT_SECOND_CPU();
  EXPECT_GT(number(expect_cause("hand-over", "hand-over", "look_up").at("most_gain")), 1.1);
  EXPECT_THAT(text(), HasSubstr("rclprof apply plan.toml"));
}

TEST_F(Problems, ASleepInsideASectionIsBlocking) {
  expect_cause("blocking", "blocking", "flush_log");
}

TEST_F(Problems, ShardsThatAreHotTogetherAreOneFinding) {
  SKIP_WITHOUT_SECOND_CPU();
  EXPECT_THAT(
      expect_cause("hot-shards", "hot-shards", "hot_shards").at("detail").get<std::string>(),
      HasSubstr("4 instances"));
}

TEST_F(Problems, ReadersThatNeverWaitStillCost) {
  SKIP_WITHOUT_SECOND_CPU();
  // Two hardware threads of one core, as a host may give us for a while, share their cache.
  ASSERT_TRUE(eventually([&] { return !findings_in(report_on("readers")).empty(); }));
  const Json finding = findings_in(report()).at(0);
  EXPECT_EQ(finding.at("kind"), "reader-scaling");
  EXPECT_THAT(finding.at("stack").dump(), HasSubstr("read_theme"));
  EXPECT_THAT(text(), AllOf(HasSubstr(kRemedies.at("reader-scaling")), Not(HasSubstr("writers"))));
  EXPECT_LT(number(finding.at("lost_percent")), 67);  // the main thread only waits for the two
}

TEST_F(Problems, AStarvedWriterIsNamedWithTheReadersAhead) {
  const Json finding = expect_cause("late-writer", "starved-writer", "set_theme");
  EXPECT_EQ(finding.at("kind"), "starvation");
  EXPECT_THAT(summary_of(finding),
              ::testing::ContainsRegex("^set_theme waited [0-9]+ ms for theme_lock, behind draw"));
}

TEST_F(Problems, TryingSleepingAndTryingAgainIsWaiting) {
  const Json finding = expect_cause("retries", "retries", "poll_for_table");
  EXPECT_GT(number(finding.at("lost_percent")), 30);
  const Json lock = lock_named(report(), "table_lock");
  EXPECT_EQ(lock.at("wait_ns"), 0);
  EXPECT_EQ(lock.at("retry_ns"),
            finding.at("lost_ns").get<long>() - finding.at("estimated_ns").get<long>());
  EXPECT_EQ(lock.at("verdict"), "keep");
}

TEST_F(Problems, OtherWorkBetweenTriesIsNoWaiting) {
  const Json report = report_on("tries-in-passing");
  EXPECT_THAT(findings_in(report), IsEmpty());
  EXPECT_GT(number(lock_named(report, "table_lock").at("failed")), 0);
}

TEST_F(Problems, AMutexThatParksAThreadIsNoProblem) {
  for (const char* build : {"problems", "problems_unoptimised"}) {
    for (const char* scenario : {"parks", "parks-for-good"}) {
      const Json report = report_on(scenario, build);
      EXPECT_THAT(findings_in(report), IsEmpty()) << build << scenario;
      EXPECT_GT(number(lock_named(report, "table_lock").at("wait_ns")), 1e8);
      EXPECT_THAT(text(),
                  AllOf(HasSubstr("table_lock is held to park threads"), Not(HasSubstr("--lock"))));
    }
  }
}

TEST_F(Problems, OneLongWaitForRealWorkIsNoParking) {
  for (const char* build : {"problems", "problems_unoptimised"}) {
    EXPECT_EQ(findings_in(report_on("one-long-hold", build)).at(0).at("cause"), "long-sections")
        << build;
  }
}

TEST_F(Problems, AMutexHeldForLifeIsNoProblem) {
  const Json report = report_on("held-for-life");
  EXPECT_THAT(findings_in(report), IsEmpty());
  EXPECT_EQ(report.at("lost_percent"), 0);
  EXPECT_GT(number(report.at("cs_percent")), 50);
  // On a busy machine, too much of so short a run may be unaccounted for to give an all-clear.
  EXPECT_THAT(text(), AllOf(HasSubstr(" 0% waiting for locks"), Not(HasSubstr("--lock")),
                            AnyOf(HasSubstr("Not examined"), HasSubstr("not accounted for"))));
}

TEST_F(Problems, OnATerminalRunEndsWithTheFirstFinding) {
  const std::string command = rclprof_ + " run " + program("problems") + " blocking";
  const std::string screen = bare({"script", "--quiet", "--command", command, "/dev/null"}).out;
  EXPECT_THAT(screen,
              ::testing::ContainsRegex(
                  "\nrclprof: table_lock costs [^\n]*flush_log[^\n]*Move the sleep[^\n]*\n$"));
  EXPECT_THAT(bare({"sh", "-c", command}).err, Not(HasSubstr("costs")));
}

TEST_F(Problems, WithoutASpareCpuTheDefaultPlanHasNoServer) {
  SKIP_WITHOUT_SECOND_CPU();
  const std::vector<int> cpus = allowed_cpus();
  const std::string two = std::to_string(cpus[0]) + "," + std::to_string(cpus[1]);
  ASSERT_EQ(bare({"taskset", "-c", two, rclprof_, "run", program("problems"), "hand-over"}).status,
            0);
  EXPECT_THAT(rclprof({"report", "--plan", "plan.toml"}).out,
              HasSubstr("Without a rebuild: loiter"));
  EXPECT_THAT(dir_.read("plan.toml"), AllOf(HasSubstr("\"loiter\""), Not(HasSubstr("[[server]]"))));
  EXPECT_EQ(parse_json(rclprof({"report", "--format", "json"}).out).at("machine").at("locality"),
            Json::array());
}

TEST_F(Problems, ADeadlockShowsWhoHoldsWhatAndWhereEachWaits) {
  const Json finding = hang_in("opposite-orders");
  EXPECT_THAT(summary_of(finding),
              AllOf(HasSubstr("take_both holds table_lock and waits for other_lock"),
                    HasSubstr("take_both holds other_lock and waits for table_lock")));
  EXPECT_EQ(finding.at("sites").size(), 2);
  EXPECT_THAT(text(), AllOf(HasSubstr("It deadlocked."), HasSubstr("1 more thread is stuck"),
                            HasSubstr("inner(second)")));
}

TEST_F(Problems, ADeadlockAmongInstancesOfOneLockIsFound) {
  EXPECT_THAT(hang_in("opposite-instances").at("remedy").get<std::string>(),
              HasSubstr("by address"));
}

TEST_F(Problems, ADeadlockThroughTheLoadersLockIsFound) {
  EXPECT_THAT(
      summary_of(hang_in("through-the-loader")),
      AllOf(HasSubstr("look_up holds the dynamic loader's lock and waits for table_lock"),
            HasSubstr("load_codec holds table_lock and waits for the dynamic loader's lock")));
}

TEST_F(Problems, EveryOtherWaitThatCannotEndSaysWhy) {
  EXPECT_THAT(summary_of(hang_in("locks-twice")), HasSubstr("waits for it again"));
  EXPECT_THAT(summary_of(hang_in("owner-exits")), HasSubstr("exited while holding it"));
  EXPECT_THAT(summary_of(hang_in("joins-its-waiter")), HasSubstr("while joining a thread"));
}

}  // namespace
}  // namespace rclprof::test
