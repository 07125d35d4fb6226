#include "analyzer/report.hpp"

#include <cstdlib>
#include <nlohmann/json.hpp>
#include <sstream>

#include "profiler/store/store.hpp"
#include "runtime/plan/plan.hpp"
#include "support/files/files.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

namespace fs = std::filesystem;
using nlohmann::json;
using ::testing::AllOf;
using ::testing::ContainsRegex;
using ::testing::EndsWith;
using ::testing::HasSubstr;
using ::testing::Not;

class Report : public InScratchDirectory {
 protected:
  Report() {
    fs::current_path(directory_);
    setenv("XDG_CONFIG_HOME", directory_.c_str(), 1);
  }
  ~Report() override { fs::current_path(started_in_); }

  std::string text(const Profile& profile = server_profile()) {
    save_profile(profile, request_.profile);
    report(request_);
    return contents("out");
  }
  json document(const Profile& profile = server_profile()) {
    request_.format = "json";
    return json::parse(text(profile));
  }
  std::string refusal() const {
    return error_of([&] { report(request_); });
  }

  /// Every member of `expected`, a JSON object, must be the same in `actual`.
  static void expect_members(const json& actual, const char* expected) {
    const json members = json::parse(expected);
    for (const auto& member : members.items()) {
      EXPECT_EQ(actual.value(member.key(), json("absent")), member.value()) << member.key();
    }
  }

  fs::path started_in_ = fs::current_path();
  ReportRequest request_{.machine = "magnycours", .output = "out"};
};

Profile hostile_profile() {
  const std::string hostile = "\x1b[2J\"\\\n\xff" + std::string(150, 'w') + "錠錠 \xe2\x80\xae";
  Profile profile = server_profile();
  profile.command = {hostile, hostile};
  profile.warnings = {hostile};
  profile.losses = {{hostile, UINT64_MAX}};
  profile.idle_waits[0].kind = hostile;
  profile.misses_event = hostile;
  for (Frame& frame : profile.frames) frame = {hostile, 1, hostile, hostile, 1};
  for (Process& process : profile.processes) process.name = hostile;
  for (Thread& thread : profile.threads) thread.name = hostile;
  for (Lock& lock : profile.locks) {
    lock.function = lock.file = lock.name = lock.origin = hostile;
    lock.misses_source = "papi";
  }
  profile.locks[0].exemption = profile.locks[0].kind = hostile;
  return profile;
}

TEST_F(Report, TextLeadsWithTheAnswerAndEndsWithTheNextCommand) {
  const std::string page = text();
  EXPECT_THAT(page, ::testing::StartsWith(
                        "./server: 4 threads for 1.00 s. Thread time: 20% waiting for locks, "));
  EXPECT_THAT(page, HasSubstr("\n1. cache_lock costs about 30.0% of thread time"));
  EXPECT_THAT(page,
              ContainsRegex("9f2c41d07be3a655 +cache_lock +cache.c:41 +30.0% +75.0% +33.3% +~16 +"
                            "RCL on server 0\n +in server\n"));
  EXPECT_THAT(page, HasSubstr("82% of its waiting is behind item_link (cache.c:210)"));
  EXPECT_THAT(page, ContainsRegex("not contention:\n.*\n +join +2 +990 ms +main"));
  EXPECT_THAT(page, EndsWith("Next: rclprof report --machine magnycours --plan plan.toml \\\n      "
                             "&& rclprof apply plan.toml -- ./server --name 'it'\\''s mine'\n"));
}

TEST_F(Report, BlameSaysHowMuchOfTheWaitingHasAKnownHolder) {
  Profile profile = server_profile();
  for (Lock& lock : profile.locks) {
    for (WeightedStack& holder : lock.holders) holder.wait_ns /= 4;
  }
  std::string page = text(profile);
  std::ranges::replace(page, '\n', ' ');
  EXPECT_THAT(page, ContainsRegex("25.0% +of +its +waiting +has +a +known +holder, +and +82% +of"));
}

TEST_F(Report, WrittenPlanIsTheNextThingToApply) {
  request_.plan = "my plan";
  EXPECT_THAT(text(), HasSubstr("Next: rclprof apply 'my plan' -- ./server"));
  EXPECT_EQ(rcl::read_plan("my plan").locks.at(0).id, 0x9f2c41d07be3a655);
}

TEST_F(Report, TableIsCappedButKeepsEveryLockWithAdvice) {
  Profile profile = run_of(2);
  for (int id = 1; id <= 30; ++id) add_lock(profile, id, 90).shared = false;
  add_lock(profile, 99, 20);
  const std::string page = text(profile);
  EXPECT_THAT(page.substr(page.find("Thresholds for")),
              AllOf(HasSubstr("and 11 more locks"), ContainsRegex("lock99 .*mcscr"),
                    HasSubstr("lock19 "), Not(HasSubstr("lock20 "))));
}

TEST_F(Report, DefaultIsTheProfiledMachineWhichAlsoHasAName) {
  EXPECT_THAT(text(), Not(HasSubstr("profiled one")));
  request_.machine.reset();
  const std::string page = text();
  EXPECT_THAT(page, AllOf(HasSubstr("the profiled one (4 CPUs)"), Not(HasSubstr("magnycours"))));
  request_.machine = "profiled";
  EXPECT_THAT(text(), HasSubstr("the profiled one (4 CPUs)"));
}

TEST_F(Report, CalibrationIsTheDefaultAndNeverStaysNever) {
  fs::create_directory("rclprof");
  fs::copy_file(fixture("machine-v1-calibrated.toml"), "rclprof/machine.toml");
  request_.machine.reset();
  EXPECT_THAT(text(), AllOf(HasSubstr("Thresholds for laptop: never and never"),
                            HasSubstr("keep every lock"), HasSubstr("laptop was noisy"),
                            Not(HasSubstr("default"))));
  request_.machine = "Laptop";
  expect_members(document()["machine"], R"({"name": "laptop", "upper_percent": "never"})");
}

TEST_F(Report, ProjectionIsLabelledAsModelled) {
  EXPECT_FALSE(document()["locks"][0].contains("projected_cs_percent"));
  request_.threads = 48;
  const json lock = document()["locks"][0];
  EXPECT_GT(lock["projected_cs_percent"], lock["cs_percent"]);
  EXPECT_EQ(lock["projection"]["source"], "modelled");
  EXPECT_EQ(lock["projection"]["curve"].back()["cs_percent"], lock["projected_cs_percent"]);
  request_.format = "text";
  EXPECT_THAT(text(), AllOf(HasSubstr("Modelled, not measured, for 48 threads"),
                            HasSubstr("--threads 48 --plan")));
  request_.lock = "cache_lock";
  EXPECT_THAT(text(), ContainsRegex("Modelled speed-up.*\n.*\n +1 .* 1.0x"));
}

TEST_F(Report, GoesToStandardOutputUnlessAFileIsNamed) {
  const std::string expected = text();
  request_.output.reset();
  ::testing::internal::CaptureStdout();
  report(request_);
  EXPECT_EQ(::testing::internal::GetCapturedStdout(), expected);
}

TEST_F(Report, LockPageExplainsTheWaiting) {
  request_.lock = "cache_lock";
  const std::string page = text();
  for (const char* pattern :
       {"they waited:\n  75.0%, 750 ms in 300,000 waits\n    item_link",
        "they caused:\n  82.0%, 820 ms", "p50 ~1.71 us, p99 ~4.03 us, max 70.0 us",
        "256 ns to +512 ns +17,000 +#", "500 ms to +750 ms +500 ms +#", "Changed CPU +405,000",
        "LWSS 1.9, MTTR 1, Gini 0.250, RSTDDEV 0.500", "Blocks +no",
        "worker-2 +502 +300,000 +150,000 +600 ms +~100 ms +70.0%", "0x7f00000050 +1,000,001",
        "Contains:\n  db::Table::Table", "Created at:\n  cache_init"}) {
    EXPECT_THAT(page, ContainsRegex(pattern));
  }
  request_.lock = "00a1";
  EXPECT_THAT(text(), AllOf(ContainsRegex("Writers +100 acquisitions, 20 contended"),
                            ContainsRegex("Cache misses +\\?"), HasSubstr(" 39.0 ms holding")));
}

TEST_F(Report, StacksAndBlameShowTheProgramsOwnCode) {
  const std::string entry =
      "std::thread::_State_impl<std::thread::_Invoker<std::tuple<main::{lambda()#1}> > >::_M_run";
  Profile profile = sections(4, 70);
  profile.frames = {{"app", 1, "std::mutex::lock", "std_mutex.h", 100, true},
                    {"app", 1, "port::Mutex::Lock", "port.cc", 5},
                    {"app", 2, "MutexLock::MutexLock", "port.h", 9},
                    {"app", 2, "db::Block<int>::unlock_all", "db.cc", 40},
                    {"app", 3, "std::function<void ()>::operator()", "std_function.h", 591, true},
                    {"app", 4, entry, {}, {}, true},
                    {"app", 5, "db::Block<long>::unlock_all", "db.cc", 40},
                    {"app", 6, "_start"}};
  profile.locks[0].holders = {{{0, 1, 2, 3, 4, 5, 7}, 1, 30}, {{1, 2, 6, 5}, 2, 30}, {{5}, 1, 40}};
  request_.lock = "lock1";
  const std::string page = text(profile);
  EXPECT_THAT(page, ContainsRegex("60%[ \n]+of[^%]+behind[ \n]+db::Block::unlock_all"));
  EXPECT_THAT(page, HasSubstr("  60.0%, 60 ns in 3 sections\n"
                              "    port::Mutex::Lock (port.cc:5)\n"
                              "    MutexLock::MutexLock (port.h:9)\n"
                              "    db::Block::unlock_all (db.cc:40)\n"
                              "    main::{lambda#1} (app+0x4)\n"
                              "  40.0%"));
  request_.holders = true;
  for (const char* format : {"text", "folded"}) {
    request_.format = format;
    EXPECT_THAT(text(profile), AllOf(HasSubstr("main::{lambda#1}"), Not(HasSubstr("std::"))));
  }
}

TEST_F(Report, ReasonsTellLocksOfOneNameApart) {
  Profile profile = run_of(2);
  for (const int line : {7, 8, 8}) {
    Lock& lock = add_lock(profile, profile.locks.size() + 1, 30);
    lock.name = "main";
    lock.file = "a.cc";
    lock.line = line;
  }
  EXPECT_THAT(text(profile),
              AllOf(HasSubstr("\nmain (a.cc:7): "), HasSubstr("\nmain (0000000000000003): ")));
}

TEST_F(Report, HostileNamesStayTextWithinThePage) {
  request_.plan = "plan";
  for (const auto& lock : std::vector<std::optional<std::string>>{{}, "9f2c", "00a1"}) {
    request_.lock = lock;
    std::istringstream lines(text(hostile_profile()));
    for (std::string line; std::getline(lines, line);) {
      EXPECT_EQ(printable(line), line);
      EXPECT_LE(display_width(line), 100) << line;
    }
  }
  EXPECT_EQ(rcl::read_plan("plan").locks.size(), 1);
  EXPECT_THAT(document(hostile_profile())["command"][0].get<std::string>(),
              AllOf(::testing::StartsWith("\x1b[2J\"\\\n\\xffww"), HasSubstr("錠錠")));
}

TEST_F(Report, JsonDescribesTheRun) {
  const json run = document();
  expect_members(run, R"({"schema": 1, "command": ["./server", "--name", "it's mine"],
    "cs_percent": 76, "duration_ns": 1000000000, "exit_status": 3, "exact": false, "threads": 4,
    "losses": {"stacks": 4}, "unseen_blocking_percent": 3.125, "lock_order_cycles": [],
    "misses_event": "PAPI_L2_DCM"})");
  expect_members(run["machine"], R"({"name": "magnycours", "lower_percent": 15,
    "upper_percent": 60})");
  expect_members(run["processes"][1], R"({"pid": 510, "name": "indexer",
    "command": ["indexer", ""]})");
  expect_members(run["idle_waits"][1], R"({"kind": "condition", "function": "worker_loop",
    "count": 12, "wait_ns": 150000000})");
}

TEST_F(Report, JsonListsTheHottestLockFirstWithAllItsFigures) {
  const json lock = document()["locks"][0];
  expect_members(lock, R"({"id": "9f2c41d07be3a655", "name": "cache_lock", "kind": "mutex",
    "function": "cache_init", "file": "src/cache.c", "line": 41, "instances": 3,
    "acquisitions": 1200001, "contended": 400000, "failed": 7, "wait_ns": 1000000000,
    "hold_ns": 500001000, "cs_percent": 75, "misses_per_cs": 16.2, "misses_source": "timing",
    "verdict": "rcl", "algorithm": "rcl", "server": 0, "origin": "init", "restriction": null,
    "shared": true, "blocks": false, "condition_waits": 12, "thread_changes": 410000,
    "cpu_changes": 405000, "processes": ["server"], "readers": null, "writers": null,
    "wait": {"p50_ns": 1706, "p99_ns": 4033, "max_ns": 70000},
    "fairness": {"lwss": 1.9, "mttr": 1, "gini": 0.25, "rstddev": 0.5},
    "nested_in": [], "contains": [{"id": "00a1b2c3d4e5f607", "count": 2500}],
    "wait_timeline": {"step_ns": 250000000, "wait_ns": [0, 300000000, 500000000, 200000000]}})");
  expect_members(lock["threads"][2], R"({"name": "worker-2", "tid": 502, "pid": 500, "count": 1,
    "acquisitions": 300000, "contended": 150000, "wait_ns": 600000000, "hold_ns": 100000000,
    "cs_percent": 70})");
  expect_members(lock["instance_figures"][1], R"({"address": "0x7f00000010", "partial": true,
    "acquisitions": 200000})");
  expect_members(lock["waiters"][0], R"({"wait_ns": 750000000, "count": 300000})");
  expect_members(lock["holders"][1]["stack"][0], R"({"function": null, "file": null, "line": null,
    "module": "/opt/libplugin.so"})");
  expect_members(lock["created_at"][1], R"({"function": "main", "line": 9})");
}

TEST_F(Report, JsonGivesNullForWhatIsUnknown) {
  expect_members(document()["locks"][2], R"({"name": "journal_mutex", "file": null, "line": null,
    "hold_ns": null, "misses_per_cs": null, "misses_source": null, "blocks": null, "wait": null,
    "hold": null, "server": null, "algorithm": "posix", "wait_timeline": null,
    "fairness": {"lwss": null, "mttr": null, "gini": null, "rstddev": null}})");
}

TEST_F(Report, JsonOfOneLockHoldsItAlone) {
  request_.lock = "00a1";
  const json locks = document()["locks"];
  ASSERT_EQ(locks.size(), 1);
  expect_members(locks[0], R"({"nested_in": [{"id": "9f2c41d07be3a655", "count": 2500}],
    "readers": {"acquisitions": 9000, "contended": 70, "wait_ns": 15000000, "hold_ns": 35000000},
    "writers": {"acquisitions": 100, "contended": 20, "wait_ns": 6000000, "hold_ns": 4000000}})");
}

TEST_F(Report, EmptyProfileGivesAWarningAndAnEmptyPlan) {
  request_.plan = "plan";
  EXPECT_THAT(text(Profile{}), HasSubstr("no locks"));
  EXPECT_TRUE(rcl::read_plan("plan").locks.empty());
  expect_members(document(Profile{}), R"({"locks": [], "cs_percent": null, "exit_status": null})");
}

TEST_F(Report, NeverOverwritesItsInputsOrItsOtherOutput) {
  save_profile(server_profile(), "rclprof.db");
  fs::copy_file(fixture("machine-v1.toml"), "desk.toml");
  fs::create_symlink("rclprof.db", "link");
  request_.machine = "desk.toml";
  request_.plan = "link";
  EXPECT_THAT(refusal(), HasSubstr("would overwrite the profile"));
  request_.plan = "./desk.toml";
  EXPECT_THAT(refusal(), HasSubstr("would overwrite the machine file"));
  request_.plan = directory_ / "out";
  EXPECT_THAT(refusal(), HasSubstr("would overwrite the plan"));
  request_.plan = "plan";
  request_.output = "rclprof.db";
  EXPECT_THAT(refusal(), HasSubstr("would overwrite the profile"));
  EXPECT_EQ(file_count(), 3);
}

TEST_F(Report, RefusedRequestWritesNothing) {
  save_profile(server_profile(), "rclprof.db");
  request_.plan = "plan";
  request_.lock = "absent";
  EXPECT_THAT(refusal(), HasSubstr("no lock"));
  request_.lock.reset();
  request_.output = "missing/out";
  EXPECT_THAT(refusal(), HasSubstr("cannot write missing/out"));
  request_.format = "xml";
  EXPECT_THAT(refusal(), HasSubstr("text, json"));
  EXPECT_EQ(file_count(), 1);
}

}  // namespace
}  // namespace rclprof::testing
