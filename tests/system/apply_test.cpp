// Plans take effect, and a delegated section cannot tell that it has moved.

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;

class Delegation : public SystemTest {
 protected:
  static constexpr int kSections = 6000;
  static constexpr int kMost = kSections / 2;

  void SetUp() override { SKIP_WITHOUT_SECOND_CPU(); }

  Args probe(const std::string& scenario) const {
    return {program("delegation"), scenario, std::to_string(client_cpu_),
            std::to_string(server_cpu_)};
  }

  void write_plan(const std::string& algorithm) {
    id_ = lock_named(profile(probe("plain")), "probe_lock")["id"];
    dir_.write("plan.toml", plan_for(id_, algorithm, std::to_string(server_cpu_)));
  }

  /// How many sections, by the program's own account, began on the server's CPU.
  static double on_server(const Outcome& outcome) {
    EXPECT_EQ(outcome.status, 0) << outcome;
    return number(parse_json(outcome.out)["on_server"]);
  }

  double on_server_in(const std::string& scenario) {
    write_plan("rcl");
    return on_server(launch({"plan.toml"}, probe(scenario)));
  }

  Outcome preloaded(const Args& argv) {
    env_["LD_PRELOAD"] = built("lib/librcl-preload.so");
    env_["RCL_PLAN"] = "plan.toml";
    return bare(argv);
  }

  int client_cpu_ = allowed_cpus().front();
  int server_cpu_ = allowed_cpus().back();
  Json id_;
};

TEST_F(Delegation, SectionsStayOnTheirThreadsCpuWithoutAPlan) {
  EXPECT_EQ(on_server(bare(probe("plain"))), 0);
}

TEST_F(Delegation, SectionsRunOnTheServersCpuAndTheStatisticsAgree) {
  write_plan("rcl");
  const Applied applied = launch({"plan.toml"}, probe("plain"));
  const double seen = on_server(applied);
  EXPECT_GT(seen, kMost);

  EXPECT_EQ(applied.stats.at("schema"), 1);
  Json lock = lock_with_id(applied.stats, id_);
  EXPECT_EQ(lock["algorithm"], "rcl");
  EXPECT_EQ(lock["instances"], 1);
  EXPECT_EQ(lock["acquisitions"], kSections);
  EXPECT_EQ(lock["delegated"], seen);
  Json server = one_with(applied.stats.at("servers"), "id", 0);
  EXPECT_EQ(server["cpu"], server_cpu_);
  EXPECT_EQ(server["sections"], seen);
  EXPECT_GT(number(server["use_rate"]), 0);
  EXPECT_LE(number(server["use_rate"]), 1);
  EXPECT_EQ(server["false_serialization_rate"], 0);
}

TEST_F(Delegation, ServerGoesToWhicheverCpuThePlanNames) {
  std::swap(client_cpu_, server_cpu_);
  EXPECT_GT(on_server_in("plain"), kMost);
}

TEST_F(Delegation, SectionSeesItsOwnErrno) { EXPECT_GT(on_server_in("errno"), kMost); }

TEST_F(Delegation, SectionSeesItsOwnThreadLocals) {
  EXPECT_GT(on_server_in("thread-local"), kMost);
}

TEST_F(Delegation, SectionSeesItsOwnPthreadSelf) { EXPECT_GT(on_server_in("pthread-self"), kMost); }

TEST_F(Delegation, SectionSeesItsOwnRoundingMode) { EXPECT_GT(on_server_in("rounding"), kMost); }

TEST_F(Delegation, SectionSeesItsOwnException) { EXPECT_GT(on_server_in("exception"), 0); }

TEST_F(Delegation, SectionSeesItsOwnThreadId) { EXPECT_GT(on_server_in("gettid"), 0); }

TEST_F(Delegation, SectionCanWaitOnACondition) { EXPECT_GT(on_server_in("condition-wait"), 0); }

TEST_F(Delegation, McscrRunsSectionsInPlace) {
  write_plan("mcscr");
  const Applied applied = launch({"plan.toml"}, probe("plain"));
  EXPECT_EQ(on_server(applied), 0);
  Json lock = lock_with_id(applied.stats, id_);
  EXPECT_EQ(lock["algorithm"], "mcscr");
  EXPECT_EQ(lock["acquisitions"], kSections);
  EXPECT_EQ(lock["delegated"], 0);
}

TEST_F(Delegation, LockOutsideThePlanStaysInPlaceAndTheIdleEntryIsReported) {
  dir_.write("plan.toml", plan_for("0123456789abcdef", "rcl", std::to_string(server_cpu_)));
  const Applied applied = launch({"plan.toml"}, probe("plain"));
  EXPECT_EQ(on_server(applied), 0);
  EXPECT_THAT(applied.err, AllOf(HasSubstr("matched no lock"), HasSubstr("0123456789abcdef")));
}

TEST_F(Delegation, PlanWorksWithoutTheLauncher) {
  write_plan("rcl");
  EXPECT_GT(on_server(preloaded(probe("plain"))), kMost);
}

TEST_F(Delegation, MalformedPlanWithoutTheLauncherIsReportedAndTheProgramRuns) {
  dir_.write("plan.toml", "version = 1\n\n[[lock\n");
  const Outcome outcome = preloaded(probe("plain"));
  EXPECT_EQ(on_server(outcome), 0);
  EXPECT_THAT(outcome.err, HasSubstr("plan.toml:3"));
}

class Apply : public SystemTest {
 protected:
  /// Runs the hot workload, which must come out right, and returns counted_lock's statistics.
  Json run_hot(const Args& how) {
    const Applied applied = launch(how, hot_);
    EXPECT_EQ(applied.status, 0) << applied;
    EXPECT_EQ(applied.out, "sections 40000\n");
    stats_ = applied.stats;
    err_ = applied.err;
    return lock_with_id(stats_, id_of("counted_lock"));
  }

  Json id_of(const std::string& name) {
    if (report_.is_null()) report_ = profile(hot_);
    return lock_named(report_, name)["id"];
  }

  const Args hot_ = {program("workloads"), "hot"};
  Json report_;
  Json stats_;
  std::string err_;
};

TEST_F(Apply, AllRclDelegatesEveryLock) {
  SKIP_WITHOUT_SECOND_CPU();
  EXPECT_GT(number(run_hot({"--all", "rcl"})["delegated"]), 20'000);
  Json quiet = lock_with_id(stats_, id_of("quiet_lock"));
  EXPECT_EQ(quiet["acquisitions"], 400);
  EXPECT_GT(number(quiet["delegated"]), 0);
}

TEST_F(Apply, AllMcscrKeepsMutualExclusionUnderContention) {
  Json lock = run_hot({"--all", "mcscr"});
  EXPECT_EQ(lock["algorithm"], "mcscr");
  EXPECT_EQ(lock["acquisitions"], 40'000);
}

TEST_F(Apply, IdAndAlgorithmAreEnoughForAHandWrittenEntry) {
  SKIP_WITHOUT_SECOND_CPU();
  dir_.write("plan.toml", "version = 1\n[[lock]]\nalgorithm = \"rcl\"\nid = " +
                              id_of("counted_lock").dump() + "\n");
  EXPECT_GT(number(run_hot({"plan.toml"})["delegated"]), 0);
}

TEST_F(Apply, ServerOnACpuThatDoesNotExistIsFitted) {
  SKIP_WITHOUT_SECOND_CPU();
  dir_.write("plan.toml",
             plan_for(id_of("counted_lock"), "rcl", std::to_string(allowed_cpus().back() + 1)));
  EXPECT_GT(number(run_hot({"plan.toml"})["delegated"]), 0);
  EXPECT_THAT(err_, HasSubstr("fitted"));
}

TEST_F(Apply, MoreServersThanCpusAreFitted) {
  SKIP_WITHOUT_SECOND_CPU();
  std::string plan = "version = 1\n";
  int server = 0;
  for (const char* name : {"counted_lock", "quiet_lock"}) {
    const std::string id = std::to_string(server++);
    plan += "[[server]]\ncpu = \"auto\"\nid = " + id;
    plan += "\n[[lock]]\nalgorithm = \"rcl\"\nid = " + id_of(name).dump();
    plan += "\nserver = " + id + "\n";
  }
  dir_.write("plan.toml", plan);
  const std::vector<int> cpus = allowed_cpus();
  const Outcome outcome =
      bare(concat({"taskset", "-c", std::to_string(cpus[0]) + "," + std::to_string(cpus[1]),
                   rclprof_, "apply", "--stats", "stats.json", "plan.toml", "--"},
                  hot_));
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.err, HasSubstr("fitted"));
  const Json stats = parse_json(dir_.read("stats.json"));
  EXPECT_EQ(stats.at("servers").size(), 1);
  EXPECT_GT(number(lock_with_id(stats, id_of("quiet_lock"))["delegated"]), 0);
}

TEST_F(Apply, WithOneCpuNothingIsDelegatedAndTheUserIsTold) {
  const Outcome outcome =
      bare({"taskset", "-c", std::to_string(allowed_cpus().front()), rclprof_, "apply", "--stats",
            "stats.json", "--all", "rcl", "--", program("workloads"), "count"});
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_EQ(outcome.out, "sections 4000\n");
  EXPECT_THAT(outcome.err, HasSubstr("CPU"));
  EXPECT_EQ(total(parse_json(dir_.read("stats.json")).at("locks"), "delegated"), 0);
}

}  // namespace
}  // namespace rclprof::test
