// Each family of hidden lock is found, named, timed and led back to the guilty function, and what
// only looks like one is not.

#include "tests/hidden/hidden_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::HasSubstr;
using ::testing::IsEmpty;

struct Scenario {
  std::string program;
  std::string name;
  std::string kind = {};
  std::string called = {};  // a part of the lock's name
  std::string guilty = "guilty_update";
  std::string cure = {};  // a part of the remedy

  friend void PrintTo(const Scenario& scenario, std::ostream* out) { *out << scenario.name; }
};

std::string test_name(const ::testing::TestParamInfo<Scenario>& info) {
  std::string name = info.param.name;
  std::ranges::replace(name, '-', '_');
  return name;
}

class Family : public HiddenTest, public ::testing::WithParamInterface<Scenario> {};

TEST_P(Family, IsTheFirstFindingAndKeepsItsId) {
  SKIP_WITHOUT_SECOND_CPU();
  const Scenario& scenario = GetParam();
  const Args argv = {program(scenario.program), scenario.name};
  // An estimate needs enough samples.
  const Profiled first = run_unhindered(scenario.kind == "spinning" ? concat(argv, {"2000"}) : argv,
                                        blames_hidden_lock);
  ASSERT_EQ(first.status, 0) << first;
  if (scenario.kind == "spinning" && !first.report.at("blind_spots").empty())
    GTEST_SKIP() << first.report.at("blind_spots");
  const Json lock = blamed_in(first.report);
  const Json finding = findings_in(first.report).at(0);
  EXPECT_EQ(lock.at("kind"), scenario.kind);
  EXPECT_THAT(finding.at("summary").get<std::string>(), HasSubstr(scenario.called));
  EXPECT_THAT(finding.at("stack").dump(), HasSubstr(scenario.guilty));
  EXPECT_THAT(finding.at("remedy").get<std::string>(), HasSubstr(scenario.cure));
  EXPECT_TRUE(lock.at("acquisitions").is_null());

  const double of_own_clock = number(lock.at("wait_ns")) / std::stod(first.out.substr(7));
  EXPECT_LT(of_own_clock, 1.2);
  if (lock.at("wait_precision") != "lower-bound") {
    // A spinner that has lost its CPU waits for that, which its own clock cannot tell.
    const Json budget = first.report.at("time_budget");
    const double without_cpu = scenario.kind == "spinning"
                                   ? number(budget.at("no_cpu")) / number(budget.at("lock_wait"))
                                   : 0;
    EXPECT_GT(of_own_clock * (1 + without_cpu), 0.8) << budget;
  }
  EXPECT_EQ(blamed_in(contended(argv)).at("id"), lock.at("id"));
}

Scenario in_glibc(const char* name, const char* called, const char* cure) {
  return {"glibc_locks", name, "glibc", called, "guilty_calls", cure};
}

INSTANTIATE_TEST_SUITE_P(
    Glibc, Family,
    ::testing::Values(in_glibc("rand", "random-number lock", "rand_r"),
                      in_glibc("time-zone", "time-zone lock", "localtime_r"),
                      in_glibc("stream", "stdio lock on requests.log", "stream"),
                      in_glibc("stderr", "stdio lock on stderr", "stream"),
                      in_glibc("arena", "malloc arena lock", "MALLOC_ARENA_MAX"),
                      in_glibc("regex", "regex lock", "regcomp"),
                      in_glibc("iconv", "iconv lock", "iconv_open"),
                      in_glibc("locale", "locale lock", "uselocale"),
                      in_glibc("loader", "dynamic loader's lock", "dladdr"),
                      Scenario{"glibc_locks", "static", "once", "settings", "guilty_static"},
                      Scenario{"glibc_locks", "call-once", "once", "loaded", "guilty_once"}),
    test_name);

INSTANTIATE_TEST_SUITE_P(
    Libraries, Family,
    ::testing::Values(Scenario{"library_locks", "abseil", "futex", "Abseil"},
                      Scenario{"library_locks", "tbb", "futex", "TBB"},
                      Scenario{"library_locks", "tbb-spin", "spinning", "TBB"},
                      Scenario{"library_locks", "glib", "futex", "GLib"},
                      Scenario{"openmp", "unnamed", "openmp", "the unnamed omp critical",
                               "guilty_unnamed", "critical(name)"},
                      Scenario{"openmp", "named", "openmp", "critical ledger", "guilty_named"},
                      Scenario{"openmp", "lock", "openmp", "", "guilty_locker"}),
    test_name);

INSTANTIATE_TEST_SUITE_P(
    HomeMade, Family,
    ::testing::Values(Scenario{"own_locks", "futex", "futex"},
                      Scenario{"own_locks", "queue", "futex"},
                      Scenario{"own_locks", "std-semaphore", "futex"},
                      Scenario{"own_locks", "atomic-wait", "futex"},
                      Scenario{"own_locks", "semaphore", "semaphore"},
                      Scenario{"own_locks", "condition", "condition"},
                      Scenario{"own_locks", "flock", "file", "file lock on ledger"},
                      Scenario{"own_locks", "fcntl", "file", "file lock on ledger"},
                      Scenario{"own_locks", "spin", "spinning"},
                      Scenario{"own_locks", "spin-pause", "spinning"},
                      Scenario{"own_locks", "spin-yield", "spinning"},
                      Scenario{"own_locks", "spin-sleep", "spinning"},
                      Scenario{"own_locks", "spin-watch", "spinning"},
                      Scenario{"own_locks", "spin-ticket", "spinning"}),
    test_name);

class Idleness : public HiddenTest, public ::testing::WithParamInterface<Scenario> {};

// Where a pool has a mutex, one run in about 30 really does lose a few milliseconds behind a holder
// that is preempted. That finding is true, so such a run is repeated. No other is.
TEST_P(Idleness, IsNoFinding) {
  const Args argv = {program(GetParam().program), GetParam().name};
  const auto blames_only_a_mutex = [](const Json& report) {
    const std::vector<Json> findings = findings_in(report);
    return findings.size() == 1 &&
           !all_with(report.at("locks"), "id", findings[0].at("lock")).empty();
  };
  Profiled outcome = run_unhindered(argv, blames_nothing);
  for (int repeats = 0; repeats < 4 && blames_only_a_mutex(outcome.report); ++repeats)
    outcome = run_unhindered(argv, blames_nothing);
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(findings_in(outcome.report), IsEmpty());
  EXPECT_LT(number(outcome.report.at("time_budget").at("lock_wait")), 5);
}

INSTANTIATE_TEST_SUITE_P(
    Pools, Idleness,
    ::testing::Values(Scenario{"own_locks", "futex-pool"}, Scenario{"own_locks", "semaphore-pool"},
                      Scenario{"own_locks", "std-semaphore-pool"},
                      Scenario{"own_locks", "condition-pool"},
                      Scenario{"own_locks", "polling-pool"}, Scenario{"own_locks", "parked"},
                      Scenario{"own_locks", "leader"}, Scenario{"own_locks", "phases"},
                      Scenario{"own_locks", "private-spin"}, Scenario{"own_locks", "private-watch"},
                      Scenario{"own_locks", "counting"},
                      Scenario{"library_locks", "abseil-conditions"},
                      Scenario{"library_locks", "tbb-pool"}, Scenario{"openmp", "uneven"},
                      Scenario{"openmp", "private"}),
    test_name);

using Runtimes = HiddenTest;

TEST_F(Runtimes, OpenMpIsFoundInAModuleThatIsLoadedLate) {
  const Json report = contended({program("openmp_host"), program("libopenmp_module.so"), "named"});
  EXPECT_EQ(blamed_in(report).at("name"), "omp critical ledger");
}

TEST_F(Runtimes, PythonsGilIsALockOnlyWhileThreadsCompeteForIt) {
  const auto in_python = [&](const std::string& work, bool (*expected)(const Json&)) {
    return run_unhindered(
               {"/usr/bin/python3", "-c",
                "import queue, threading, time\n"
                "jobs, end = queue.Queue(), time.time() + 0.5\n"
                "def work():\n  " +
                    work +
                    "\n"
                    "for _ in range(3): threading.Thread(target=work, daemon=True).start()\n"
                    "while time.time() < end: jobs.put(1); time.sleep(0.01)\n"},
               expected)
        .report;
  };
  const Json busy =
      findings_in(in_python("while time.time() < end: pass", blames_hidden_lock)).at(0);
  EXPECT_THAT(busy.at("summary").get<std::string>(), HasSubstr("Python's GIL"));
  EXPECT_THAT(findings_in(in_python("while True: jobs.get()", blames_nothing)), IsEmpty());
}

TEST_F(Runtimes, AHolderIsNamedWhereOneWakesTheWaiter) {
  const Json lock = blamed_in(contended({program("own_locks"), "futex"}));
  EXPECT_THAT(lock.at("holders").dump(), HasSubstr("guilty_update"));
}

}  // namespace
}  // namespace rclprof::test
