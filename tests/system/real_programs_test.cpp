// Programs from Debian, neither written nor compiled for rclprof, go through the whole loop.

#include <algorithm>

#include "tests/support/memcached.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::AnyOf;
using ::testing::ContainsRegex;
using ::testing::Ge;
using ::testing::Le;

struct RealProgram {
  std::string name;
  Args argv;            // empty for memcached, which needs a client
  std::string success;  // a pattern in the output of a correct run
  double acquisitions;  // that its work takes at the least
};

void PrintTo(const RealProgram& real, std::ostream* stream) { *stream << real.name; }

std::vector<RealProgram> real_programs() {
  return {
      {"memcached",
       {},
       "cmd_get: [1-9].*get_misses: 0\nverify_misses: 0\nverify_failed: 0\n",
       10'000},
      {"kccachetest", {"kccachetest", "order", "-th", "4", "5000"}, "\nok\n", 60'000},
      {"db_bench",
       {"db_bench", "--db=db", "--benchmarks=fillseq,readrandom", "--num=5000", "--threads=2"},
       "\\(5000 of 5000 found\\)",
       5000},
      {"sysbench",
       {"sysbench", "mutex", "--threads=4", "--mutex-num=1", "--mutex-locks=20000",
        "--mutex-loops=100", "run"},
       "total number of events: +4\n",
       80'000},
  };
}

class Real : public SystemTest, public ::testing::WithParamInterface<RealProgram> {
 protected:
  void expect_correct_run(const Args& launcher) {
    const RealProgram& real = GetParam();
    const Outcome outcome = real.argv.empty() ? serve(launcher) : bare(concat(launcher, real.argv));
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_THAT(outcome.out, ContainsRegex(real.success));
  }

  /// Returns the client's outcome.
  Outcome serve(const Args& launcher) {
    const Memcached server(command(launcher));
    Outcome client = server.load(10'000);
    const Outcome stopped = server.stop();
    EXPECT_EQ(stopped.status, 0) << stopped;
    return client;
  }

  Json profiled() {
    expect_correct_run({rclprof_, "run", "--"});
    return report("rclprof.db", {"--plan", "plan.toml"});
  }

  Json applied(const Args& how) {
    expect_correct_run(concat(concat({rclprof_, "apply", "--stats", "stats.json"}, how), {"--"}));
    return parse_json(dir_.read("stats.json"));
  }
};

TEST_P(Real, RunsCorrectlyAlone) { expect_correct_run({}); }

TEST_P(Real, GivesASensibleReport) {
  const Json report = profiled();
  EXPECT_GE(total(report.at("locks"), "acquisitions"), GetParam().acquisitions);
  EXPECT_GE(number(report.at("threads")), 3);
  EXPECT_GT(number(report.at("cs_percent")), 0);
  EXPECT_LE(number(report.at("cs_percent")), 100);
  EXPECT_EQ(report.at("losses"), Json::object());
  double previous_percent = 100;
  for (const Json& lock : report.at("locks")) {
    SCOPED_TRACE(lock.at("name").dump());
    EXPECT_THAT(number(lock.at("cs_percent")), AllOf(Ge(0), Le(previous_percent)));
    previous_percent = number(lock.at("cs_percent"));
    EXPECT_LE(number(lock.at("contended")), number(lock.at("acquisitions")));
    EXPECT_NE(lock.at("name").get<std::string>(), "");
    EXPECT_THAT(lock.at("verdict").get<std::string>(), AnyOf("keep", "replace", "rcl"));
    EXPECT_NE(lock.at("reason").get<std::string>(), "");
  }
}

TEST_P(Real, RunsCorrectlyUnderItsOwnPlan) {
  const Json report = profiled();
  const Json stats = applied({"plan.toml"});
  for (const Json& lock : all_with(report.at("locks"), "verdict", "rcl")) {
    EXPECT_GT(number(lock_with_id(stats, lock.at("id"))["acquisitions"]), 0) << lock.at("name");
  }
}

TEST_P(Real, BusiestMutexIsDelegatedByAPlanThatNamesIt) {
  SKIP_WITHOUT_SECOND_CPU();
  const std::vector<Json> mutexes = all_with(profiled().at("locks"), "kind", "mutex");
  ASSERT_FALSE(mutexes.empty());
  const Json id = std::ranges::max(mutexes, {}, [](const Json& lock) {
                    return number(lock.at("acquisitions"));
                  }).at("id");
  dir_.write("busiest.toml", plan_for(id, "rcl"));
  EXPECT_GT(number(lock_with_id(applied({"busiest.toml"}), id)["delegated"]), 0);
}

TEST_P(Real, RunsCorrectlyWithEveryMutexDelegated) {
  SKIP_WITHOUT_SECOND_CPU();
  EXPECT_GT(total(applied({"--all", "rcl"}).at("locks"), "delegated"), 100);
}

TEST_P(Real, RunsCorrectlyWithEveryMutexReplaced) {
  EXPECT_GT(total(all_with(applied({"--all", "mcscr"}).at("locks"), "algorithm", "mcscr"),
                  "acquisitions"),
            100);
}

INSTANTIATE_TEST_SUITE_P(, Real, ::testing::ValuesIn(real_programs()),
                         ::testing::PrintToStringParamName());

}  // namespace
}  // namespace rclprof::test
