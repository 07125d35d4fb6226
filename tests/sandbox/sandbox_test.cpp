// No seccomp filter makes rclprof fatal, and a harmless one costs nothing.

#include <unistd.h>

#include <csignal>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

constexpr int kCannotRunHere = 77;
constexpr int kAcquisitions = 120'000;

Args confined(const Args& arguments) { return concat({program("confined")}, arguments); }

/// The plain workload, started by `scenario` under `filter`.
Args executed(const std::string& scenario, const std::string& filter) {
  return concat(confined({scenario, filter}), confined({"Unconfined"}));
}

class Sandbox : public SystemTest {
 protected:
  void SetUp() override {
    const Outcome trial = bare(confined({"ByPrctl", "harmless"}));
    if (trial.status == kCannotRunHere) GTEST_SKIP() << trial.err;
  }

  static void expect_ok(const Outcome& outcome) {
    EXPECT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(outcome.out, "ok\n") << outcome;
  }

  /// `command`, under a filter that it inherits.
  Outcome inheriting(const std::string& filter, const Args& command) const {
    return bare(concat(confined({"ThenExec", filter}), command));
  }

  /// The workload with the runtime preloaded by hand, and a plan that delegates its lock.
  Args preloaded() {
    const Json id = lock_named(profile(confined({"Unconfined"})), "tally_lock")["id"];
    dir_.write("plan.toml", plan_for(id, "rcl"));
    return concat(
        {"/usr/bin/env", "LD_PRELOAD=" + built("lib/librcl-preload.so"), "RCL_PLAN=plan.toml"},
        confined({"Unconfined"}));
  }
};

struct Case {
  std::string name;
  Args argv;
  std::string unmeasured;  // something that the report must name
};
std::ostream& operator<<(std::ostream& out, const Case& test) { return out << test.name; }
std::string name_of(const ::testing::TestParamInfo<Case>& test) { return test.param.name; }

class Confined : public Sandbox, public ::testing::WithParamInterface<Case> {
 protected:
  void SetUp() override {
    const Outcome alone = bare(GetParam().argv);
    if (alone.status == kCannotRunHere) GTEST_SKIP() << alone.err;
    ASSERT_EQ(alone.out, "ok\n") << alone;
  }
};

using Strictly = Confined;

TEST_P(Strictly, RunCountsExactlyAndSaysWhatItLeftOut) {
  const Profiled profiled = run(GetParam().argv);
  expect_ok(profiled);
  EXPECT_EQ(lock_named(profiled.report, "tally_lock")["acquisitions"], kAcquisitions);
  EXPECT_THAT(
      warnings_of(profiled.report),
      AllOf(HasSubstr("seccomp"), HasSubstr(GetParam().unmeasured), Not(HasSubstr("lost"))));
}

TEST_P(Strictly, ApplyStaysWithGlibcAndSaysSo) {
  for (const char* algorithm : {"auto", "rcl", "sanl", "loiter", "mcs"}) {
    SCOPED_TRACE(algorithm);
    const Applied applied = launch({"--all", algorithm}, GetParam().argv);
    expect_ok(applied);
    EXPECT_EQ(all_with(applied.stats["locks"], "acquisitions", kAcquisitions).size(), 1);
    EXPECT_THAT(applied.err, HasSubstr(algorithm == std::string("rcl") ? "nothing is delegated"
                                                                       : "locks stay with glibc"));
    // Without statistics the hooks take other paths.
    expect_ok(rclprof(concat({"apply", "--all", algorithm, "--"}, GetParam().argv)));
  }
}

INSTANTIATE_TEST_SUITE_P(
    , Strictly,
    ::testing::Values(Case{"ByPrctl", confined({"ByPrctl", "threads"}), "slept"},
                      Case{"BySyscall", confined({"BySyscall", "threads"}), "slept"},
                      Case{"ByLibseccomp", confined({"ByLibseccomp", "harmless"}), "slept"},
                      Case{"InMidFlight", confined({"InMidFlight", "bare"}), "whole stacks"},
                      Case{"InSection", confined({"InSection", "bare"}), "whole stacks"},
                      Case{"ThenFork", confined({"ThenFork", "threads"}), "names"},
                      Case{"ThenNewLocks", confined({"ThenNewLocks", "bare"}), "whole stacks"},
                      Case{"ThenExec", executed("ThenExec", "programs"), "slept"},
                      Case{"StrictMode", confined({"StrictMode"}), "all times"},
                      Case{"WithoutTimer", confined({"WithoutTimer"}), "all times"}),
    name_of);

using Harmlessly = Confined;

TEST_P(Harmlessly, RunMeasuresEverything) {
  const Profiled profiled = run(GetParam().argv);
  expect_ok(profiled);
  EXPECT_EQ(lock_named(profiled.report, "tally_lock")["acquisitions"], kAcquisitions);
  EXPECT_THAT(warnings_of(profiled.report), Not(HasSubstr("seccomp")));
}

TEST_P(Harmlessly, ApplyStillDelegates) {
  SKIP_WITHOUT_SECOND_CPU();
  const Applied applied = launch({"--all", "rcl"}, GetParam().argv);
  expect_ok(applied);
  EXPECT_EQ(applied.err, "");
  EXPECT_GT(total(applied.stats["locks"], "delegated"), 0);
}

// The filter `listed` proves the list of calls complete: any other call would be fatal.
INSTANTIATE_TEST_SUITE_P(, Harmlessly,
                         ::testing::Values(Case{"DenyList", confined({"ByPrctl", "harmless"})},
                                           Case{"AllowList", confined({"InMidFlight", "listed"})},
                                           Case{"AllowListThenExec",
                                                executed("ThenExec", "listed")}),
                         name_of);

TEST_F(Sandbox, AttemptsThatFailCostNoMeasurement) {
  const Profiled profiled = run(confined({"FailedAttempts", "bare"}));
  expect_ok(profiled);
  EXPECT_THAT(warnings_of(profiled.report), Not(HasSubstr("seccomp")));
}

TEST_F(Sandbox, ProgramStillDiesOfItsOwnForbiddenCall) {
  const Args argv = confined({"Trespass", "bare"});
  EXPECT_EQ(bare(argv).status, 128 + SIGSYS);
  EXPECT_EQ(run(argv).status, 128 + SIGSYS);
  EXPECT_EQ(launch({"--all", "rcl"}, argv).status, 128 + SIGSYS);
}

TEST_F(Sandbox, ProgramUnderAFilterThatWasNeverSeenRunsUntouched) {
  const Args argv = executed("UnseenThenExec", "programs");
  for (const Outcome& outcome : {Outcome(run(argv)), Outcome(launch({"--all", "auto"}, argv))}) {
    expect_ok(outcome);
    EXPECT_THAT(outcome.err, HasSubstr("confined runs untouched"));
  }
}

TEST_F(Sandbox, RclprofUnderAHarmlessFilterMeasuresAndDelegates) {
  SKIP_WITHOUT_SECOND_CPU();
  expect_ok(inheriting("harmless", concat({rclprof_, "run", "--"}, confined({"Unconfined"}))));
  EXPECT_EQ(lock_named(report(), "tally_lock")["acquisitions"], kAcquisitions);
  EXPECT_THAT(warnings_of(report()), Not(HasSubstr("seccomp")));
  const Outcome applied =
      inheriting("harmless", concat({rclprof_, "apply", "--stats", "s.json", "--all", "rcl", "--"},
                                    confined({"Unconfined"})));
  expect_ok(applied);
  EXPECT_EQ(applied.err, "");
  EXPECT_GT(total(parse_json(dir_.read("s.json"))["locks"], "delegated"), 0);
}

TEST_F(Sandbox, RclprofUnderAFilterThatKillsLeavesThoseCallsOut) {
  const Args workload = confined({"Unconfined"});
  expect_ok(inheriting("service", concat({rclprof_, "run", "--"}, workload)));
  EXPECT_EQ(lock_named(report(), "tally_lock")["acquisitions"], kAcquisitions);
  EXPECT_THAT(warnings_of(report()), AllOf(HasSubstr("slept"), Not(HasSubstr("whole stacks"))));
  const Outcome applied =
      inheriting("service", concat({rclprof_, "apply", "--all", "auto", "--"}, workload));
  expect_ok(applied);
  EXPECT_THAT(applied.err, AllOf(HasSubstr("nothing is delegated"), Not(HasSubstr("glibc"))));
  EXPECT_THAT(inheriting("service", {rclprof_, "doctor"}).out, HasSubstr("would kill"));
}

TEST_F(Sandbox, RuntimeWithoutALauncherTriesAFilterThatItsParentHas) {
  SKIP_WITHOUT_SECOND_CPU();
  const Args from_shell = concat({"/bin/sh", "-c", R"("$@" && true)", "sh"}, preloaded());
  const Outcome harmless = inheriting("harmless", from_shell);
  expect_ok(harmless);
  EXPECT_EQ(harmless.err, "");  // so the plan was read, and matched
  const Outcome service = inheriting("service", from_shell);
  expect_ok(service);
  EXPECT_THAT(service.err, HasSubstr("nothing is delegated"));
}

TEST_F(Sandbox, RuntimeWithoutALauncherStandsAsideForAFilterThatItCannotTry) {
  const Outcome outcome = inheriting("programs", preloaded());
  expect_ok(outcome);
  EXPECT_THAT(outcome.err, HasSubstr("runs untouched"));
}

TEST_F(Sandbox, UserCanVouchForAFilterAsDoctorSays) {
  const std::string advice = inheriting("harmless", {rclprof_, "doctor"}).out;
  const std::size_t start = advice.find("RCL_SECCOMP=");
  ASSERT_NE(start, std::string::npos) << advice;
  Args argv = preloaded();
  argv.insert(argv.begin() + 1, advice.substr(start, advice.find(":0", start) + 2 - start));
  const Outcome outcome = inheriting("harmless", argv);
  expect_ok(outcome);
  EXPECT_THAT(outcome.err, Not(HasSubstr("seccomp")));
}

TEST_F(Sandbox, ChromiumRendersAPageWithItsSandboxOn) {
  namespace fs = std::filesystem;
  // Chromium has no sandbox for root, and another user may be unable to reach the build.
  const Args as_user =
      getuid() == 0 ? Args{"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"} : Args{};
  for (const char* file : {"bin/rclprof", "lib/librclprof.so", "lib/librcl-preload.so"}) {
    fs::create_directories((dir_ / file).parent_path());
    fs::copy_file(built(file), dir_ / file);
  }
  dir_.write("page.html", "<script>document.write(6 * 7, ' it is')</script>");
  fs::permissions(dir_.path(), fs::perms::all);
  for (const fs::path& path : fs::recursive_directory_iterator(dir_.path())) {
    fs::permissions(path, fs::perms::all);
  }
  env_["HOME"] = dir_.path();
  const auto browse = [&](const Args& launcher, const std::string& data) {
    return bare(
        concat(concat(as_user, launcher),
               {"chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
                "--disable-background-networking", "--disable-component-update", "--disable-sync",
                "--user-data-dir=" + (dir_ / data).string(), "--dump-dom",
                "file://" + (dir_ / "page.html").string()}));
  };
  const Outcome alone = browse({}, "alone");
  if (alone.out.find("42 it is") == std::string::npos) {
    GTEST_SKIP() << "Chromium is missing, or cannot sandbox here: " << alone.err;
  }
  const Outcome profiled = browse({dir_ / "bin/rclprof", "run", "--"}, "run");
  EXPECT_EQ(profiled.status, 0) << profiled;
  EXPECT_THAT(profiled.out, HasSubstr("42 it is")) << profiled;
  EXPECT_THAT(warnings_of(report()), HasSubstr("seccomp"));
  const Outcome applied = browse({dir_ / "bin/rclprof", "apply", "--all", "auto", "--"}, "apply");
  EXPECT_EQ(applied.status, 0) << applied;
  EXPECT_THAT(applied.out, HasSubstr("42 it is")) << applied;
}

}  // namespace
}  // namespace rclprof::test
