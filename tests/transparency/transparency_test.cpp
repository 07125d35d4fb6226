// Delegated sections of unmodified programs: what they see, that they stay live, and where they go.

#include <cstdlib>
#include <iostream>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Not;

const Args kAllRcl = {"--all", "rcl"};
constexpr int kCannotRunHere = 77;

class Servers : public SystemTest {
 protected:
  void SetUp() override { SKIP_WITHOUT_SECOND_CPU(); }

  /// Writes a plan that has two servers on the last CPU. `options` go in the first's entry.
  void write_plan(const Args& argv, const std::string& lock, const std::string& placement,
                  const std::string& settings = "", const std::string& options = "") {
    id_ = lock_named(run(argv).report, lock)["id"];
    const std::string server = "[[server]]\ncpu = " + std::to_string(allowed_cpus().back());
    dir_.write("plan.toml",
               "version = 1\n" + settings + "\n" + server + "\nid = 0\n" + options + "\n" + server +
                   "\nid = 1\n[[lock]]\nalgorithm = 'rcl'\nid = " + id_.dump() + "\n" + placement);
  }

  Json id_;
};

struct Probe {
  std::string program;
  std::string scenario;
  std::string sign;  // a statistic that must not be 0, or the reason for running in place
};
std::ostream& operator<<(std::ostream& out, const Probe& probe) { return out << probe.scenario; }

class Delegated : public Servers, public ::testing::WithParamInterface<Probe> {};

TEST_P(Delegated, AsUnderGlibc) {
  const auto& [name, scenario, statistic] = GetParam();
  const Outcome alone = bare({program(name), scenario});
  if (alone.status == kCannotRunHere) GTEST_SKIP() << alone.err;
  ASSERT_EQ(alone.status, 0) << alone;
  const Json stats = apply(kAllRcl, {program(name), scenario, "1"});
  EXPECT_GT(total(stats.at("locks"), "delegated"), 0);
  if (statistic.empty()) return;
  double count = 0;
  for (const Json& lock : stats.at("locks")) count += number(lock.at("went_home").at(statistic));
  EXPECT_GT(count, 0) << stats;
  EXPECT_GT(number(stats.at("servers").at(0).at("slow_path_rate")), 0);
}

const std::vector<Probe> kProbes = {
    {"posix_calls", "TryAndTimedLocksFindTheMutexHeld"},
    {"posix_calls", "RecursiveMutexCountsItsOwner"},
    {"posix_calls", "ErrorCheckingMutexKnowsItsOwner"},
    {"posix_calls", "NewMutexAtAnOldAddressIsItself"},
    {"posix_calls", "MutexMayLieOnAProtectedPage"},
    {"posix_calls", "TimedWaitsReturnHoldingTheMutex", "condition_wait"},
    {"posix_calls", "SignalAndBroadcastWakeTheirWaiters", "condition_wait"},
    {"posix_calls", "CancelledWaitHoldsTheMutex"},
    {"posix_calls", "SectionCanTestForCancellation"},
    {"posix_calls", "SectionCanBeCancelledAsynchronously"},
    {"thread_state", "SectionHasItsThreadsSignalMask", "system_call"},
    {"thread_state", "SectionHasItsThreadsFloatingPointFlags"},
    {"thread_state", "SectionCanBeLeftByLongjmp"},
    {"thread_state", "SectionCanFork"},
    {"thread_state", "NewThreadInheritsFromTheSectionsThread"},
    {"thread_state", "SignalsThatArriveTogetherWaitForTheSection", "signal"},
    {"thread_state", "QueuedSignalsKeepTheirOrder", "signal"},
    {"thread_state", "SystemVHandlerWaitsForTheSection", "signal"},
    {"servers", "BlockedSectionLeavesTheServerToOthers"},
    {"servers", "SectionCanSpinUntilAnotherHasRun", "too_long"},
    {"servers", "PreemptedServerStallsNobody"},
    {"servers", "DelegationResumesAfterTheServerWasLate"},
    {"servers", "EachOf384ClientsMakesProgress"},
    {"servers", "IdleServerSleepsThenEnds"},
    {"servers", "SteppingAsideLeavesNoMaskBehind"},
    {"servers", "SteppingAsideUndoesNoPinning"},
};
INSTANTIATE_TEST_SUITE_P(, Delegated, ::testing::ValuesIn(kProbes),
                         ::testing::PrintToStringParamName());

class InPlace : public Servers, public ::testing::WithParamInterface<Probe> {};

TEST_P(InPlace, AndTheUserIsToldWhy) {
  const auto& [name, scenario, reason] = GetParam();
  const Applied applied = launch(kAllRcl, {program(name), scenario, "1"});
  if (applied.status == kCannotRunHere) GTEST_SKIP() << applied.err;
  EXPECT_EQ(applied.status, 0) << applied;
  EXPECT_THAT(applied.err, AllOf(HasSubstr("run in place"), HasSubstr(reason)));
  if (scenario == "OnceSigsysIsTaken") return;
  EXPECT_EQ(total(applied.stats.at("locks"), "delegated"), 0);
}

const std::vector<Probe> kUnsafe = {
    {"unsafe", "WithoutDispatch", "syscall user dispatch"},
    {"unsafe", "OnceDispatchIsForbidden", "syscall user dispatch"},
    {"unsafe", "WithSigsysIgnored", "SIGSYS"},
    {"unsafe", "OnceSigsysIsTaken", "SIGSYS"},
    {"unsafe", "WithAShadowStack", "shadow stack"},
    {"protection_keys", "WithProtectionKeys", "protection keys"},
};
INSTANTIATE_TEST_SUITE_P(, InPlace, ::testing::ValuesIn(kUnsafe),
                         ::testing::PrintToStringParamName());

TEST_F(Servers, ClientsThatStepInAreCounted) {
  const Json stats = apply(kAllRcl, {program("servers"), "SectionCanSpinUntilAnotherHasRun", "1"});
  EXPECT_GT(number(stats.at("servers").at(0).at("manager_wakeups")), 0);
  const Json misses = stats.at("servers").at(0).at("misses_per_cs");
  EXPECT_TRUE(misses.is_null() || number(misses) > 0) << misses;
}

TEST_F(Servers, InstancesOfOneSiteTakeTheListedServersInTurn) {
  write_plan({program("servers"), "pair"}, "make_pair", "servers = [0, 1]");
  const Json stats = apply({"plan.toml"}, {program("servers"), "pair", "1"});
  EXPECT_EQ(lock_with_id(stats, id_)["instances"], 2);
  EXPECT_EQ(lock_with_id(stats, id_)["moves"], 0);
  ASSERT_EQ(stats.at("servers").size(), 2);
  for (const Json& server : stats.at("servers")) {
    EXPECT_GT(number(server.at("sections")), 0);
    EXPECT_EQ(server.at("false_serialization_rate"), 0);
  }
}

TEST_F(Servers, LockMovesAwayFromFalseSerialization) {
  write_plan({program("servers"), "pair"}, "make_pair", "server = 0");
  const Json stats = apply({"plan.toml"}, {program("servers"), "pair", "1", "2"});
  EXPECT_EQ(lock_with_id(stats, id_)["moves"], 1);
  EXPECT_GT(number(one_with(stats.at("servers"), "id", 0)["false_serialization_rate"]), 0);
  EXPECT_EQ(stats.at("servers").size(), 2);
}

TEST_F(Servers, NoLockMovesIfThePlanSaysSo) {
  write_plan({program("servers"), "pair"}, "make_pair", "server = 0", "rebalance = false");
  const Json stats = apply({"plan.toml"}, {program("servers"), "pair", "1"});
  EXPECT_EQ(lock_with_id(stats, id_)["moves"], 0);
  EXPECT_EQ(stats.at("servers").size(), 1);
}

TEST_F(Servers, NoneStartsOutsideTheProcesssCpus) {
  const Args describe = {program("servers"), "describe"};
  write_plan(describe, "first", "server = 0");
  EXPECT_EQ(launch({"plan.toml"}, concat(describe, {"1"})).out, "1 0\n");
  const Args confined = {"taskset", "-c", std::to_string(allowed_cpus().front())};
  EXPECT_EQ(launch({"plan.toml"}, concat(confined, describe)).out, "0 0\n");
}

TEST_F(Servers, RealTimeSchedulingWorksOrSaysWhyNot) {
  const Args describe = {program("servers"), "describe", "1"};
  write_plan({program("servers"), "describe"}, "first", "server = 0", "", "realtime = true");
  const bool permitted = bare({"chrt", "--rr", "1", "true"}).status == 0;
  for (const bool limited : {false, true}) {
    const Args limit = limited ? Args{"prlimit", "--rttime=1000000"} : Args{};
    const Applied applied = launch({"plan.toml"}, concat(limit, describe));
    const bool realtime = permitted && !limited;
    EXPECT_EQ(applied.out, realtime ? "1 1\n" : "1 0\n") << applied;
    EXPECT_EQ(applied.stats.at("servers").at(0).at("realtime"), realtime);
    EXPECT_EQ(applied.err.find("ordinary priority") == std::string::npos, realtime) << applied;
  }
}

class Crash : public Servers {
 protected:
  void expect_whole_backtrace(const Args& arguments) {
    const Outcome gdb =
        bare(concat({"gdb", "-nx", "-batch", "-iex", "set debuginfod enabled off"}, arguments));
    EXPECT_THAT(gdb.out, AllOf(ContainsRegex("#0 [^#]*faulty_callee[^#]*#1 [^#]*locking_caller"),
                               ContainsRegex("#[0-9] [^#]* main ")))
        << gdb;
    EXPECT_THAT(gdb.out + gdb.err, Not(HasSubstr("Backtrace stopped")));
  }

  const Args crash_ = {program("thread_state"), "crash", "1"};
};

TEST_F(Crash, InASectionHasItsBacktraceLiveAndInACoreFile) {
  write_plan({crash_[0], crash_[1]}, "probe_lock", "server = 0");
  const std::string wrapper =
      "set exec-wrapper env RCL_PLAN=plan.toml 'LD_PRELOAD=" + built("lib/librcl-preload.so") + "'";
  expect_whole_backtrace(
      concat({"-ex", wrapper, "-ex", "handle SIGSYS nostop noprint", "-ex", "run", "-ex",
              "backtrace", "-ex", "generate-core-file core", "--args"},
             crash_));
  expect_whole_backtrace({"-ex", "backtrace", crash_[0], "core"});
}

/// RCL_SOAK_SECONDS and RCL_SOAK_SEED turn each of these into a soak.
class Stress : public Servers {
 protected:
  void expect_survival(const Args& how) {
    const char* soak = std::getenv("RCL_SOAK_SECONDS");
    const char* seed = std::getenv("RCL_SOAK_SEED");
    const std::chrono::milliseconds duration(soak != nullptr ? std::stol(soak) * 1000 : 1500);
    Command stress =
        rclprof_command(concat(concat({"apply", "--stats", "stats.json"}, how),
                               {"--", program("stress"), "run", seed != nullptr ? seed : "1",
                                std::to_string(duration.count())}));
    stress.timeout += duration;
    const Outcome outcome = execute(stress);
    ASSERT_EQ(outcome.status, 0) << outcome;
    const Json lock = lock_with_id(parse_json(dir_.read("stats.json")), id_);
    EXPECT_GT(number(lock.at("delegated")), 0);
    if (soak != nullptr) std::cout << lock << "\n";
  }

  void SetUp() override {
    SKIP_WITHOUT_SECOND_CPU();
    write_plan({program("stress"), "run", "1", "50"}, "accounts", "servers = [0, 1]");
  }
};

TEST_F(Stress, OneServerKeepsEveryInvariant) { expect_survival(kAllRcl); }

TEST_F(Stress, SystemCallIsNotLostToAnEvictionAtTheSameMoment) {
  const Json stats = apply(kAllRcl, {program("stress"), "late-evictions"});
  EXPECT_GT(number(stats.at("locks").at(0).at("went_home").at("system_call")), 0);
}

TEST_F(Stress, TwoServersKeepEveryInvariant) { expect_survival({"plan.toml"}); }

}  // namespace
}  // namespace rclprof::test
