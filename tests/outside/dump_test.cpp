#include <csignal>
#include <random>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::Contains;
using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Not;

struct Hang {
  const char* scenario;
  const char* cause;
  const char* summary;  // a regular expression
  bool shows_in_a_core = true;
};

void PrintTo(const Hang& hang, std::ostream* stream) { *stream << hang.scenario; }

class Dump : public SystemTest {
 protected:
  void start(const Args& argv) {
    process_.emplace(command(argv));
    process_->wait_for_output("\n");
    pid_ = std::to_string(std::stoi(process_->out()));
  }
  void start_hang(const Args& arguments) { start(concat({program("hangs")}, arguments)); }

  Json dump(const std::string& target) const {
    const Outcome outcome = rclprof({"dump", "--format", "json", target});
    EXPECT_EQ(outcome.status, 0) << outcome;
    return parse_json(outcome.out);
  }

  /// The threads may still be on their way when the program speaks.
  Json dump_once(const std::function<bool(const Json&)>& is_ready) const {
    Json result;
    eventually([&] { return is_ready(result = dump(pid_)); }, std::chrono::seconds(10));
    return result;
  }
  Json dump_with_cause(const std::string& cause) const {
    return dump_once(
        [&](const Json& one) { return !all_with(one.at("findings"), "cause", cause).empty(); });
  }

  std::string make_core() const {
    const Outcome outcome =
        bare({"gdb", "-batch", "-nx", "--readnever", "-p", pid_, "-ex", "gcore the.core"});
    EXPECT_TRUE(std::filesystem::exists(dir_ / "the.core")) << outcome;
    return "the.core";
  }

  void SetUp() override { env_["MALLOC_ARENA_MAX"] = "1"; }  // for small cores

  std::optional<Process> process_;
  std::string pid_;
};

class Hung : public Dump, public ::testing::WithParamInterface<Hang> {
 protected:
  static void expect_explained(const Json& result) {
    ASSERT_EQ(result.at("findings").size(), 1) << result.at("summary") << result.at("findings");
    const Json& finding = result.at("findings").at(0);
    EXPECT_EQ(finding.at("cause"), GetParam().cause);
    EXPECT_THAT(finding.at("summary").get<std::string>(), ContainsRegex(GetParam().summary));
    EXPECT_TRUE(finding.at("lost_ns").is_null());
  }
};

TEST_P(Hung, IsExplainedLiveAndFromItsCore) {
  start_hang({GetParam().scenario});
  dump_with_cause(GetParam().cause);
  expect_explained(dump(pid_));
  if (GetParam().shows_in_a_core) expect_explained(dump(make_core()));
}

constexpr Hang kHangs[] = {
    {"mutexes", "deadlock", "take_audit_log holds accounts and waits for audit_log"},
    {"rwlock", "deadlock", "take_accounts holds settings and waits for accounts"},
    {"stream", "deadlock", "holds glibc's stdio lock and waits for accounts"},
    {"loader", "deadlock", "holds accounts and waits for the dynamic loader's lock"},
    {"join", "deadlock", "holds accounts and waits for the end of thread"},
    {"itself", "deadlock", "take_accounts holds accounts and waits for it again"},
    {"exited", "never-released", "accounts was never released: thread [0-9]+ exited"},
    {"inherited", "never-released", "accounts was inherited across fork"},
    {"shared", "deadlock", "holds the mutex at 0x[0-9a-f]+ and waits for the mutex at", false},
    {"files", "deadlock", "holds the file lock on .*one.lock and waits for .*two.lock", false},
    {"chain", "held-up", "6 threads wait behind thread .*, which is in I/O, in read_for_ever"},
    {"upgrade", "held-up", "1 thread waits for settings, whose owner is unknown"},
    {"lost-wake-up", "all-asleep", "Every thread waits"}};
INSTANTIATE_TEST_SUITE_P(, Hung, ::testing::ValuesIn(kHangs));

TEST_F(Dump, GroupsThreadsAndWalksStacksThatNeedAFramePointer) {
  start_hang({"chain"});
  dump_with_cause("held-up");
  EXPECT_THAT(words_of({"dump", pid_}),
              ContainsRegex("5 threads \\([0-9, ]+\\) wait for accounts, held by thread"));
  const Json sites = dump(pid_).at("findings").at(0).at("sites");
  ASSERT_EQ(sites.size(), 3);
  EXPECT_THAT(functions_in(sites[2].at("stack")), Contains("main"));
}

TEST_F(Dump, HealthyProcessHasNoStuckThreadAndNoInterruptedCall) {
  start_hang({"healthy", "300"});
  for (int round = 0; round < 3; ++round)
    EXPECT_EQ(dump(pid_).at("summary"), "no thread is stuck.");
  const std::string text = words_of({"dump", pid_});
  EXPECT_THAT(text, ContainsRegex("300 threads .* wait for a condition variable: wait_for_work"));
  EXPECT_TRUE(process_->running()) << process_->err();
}

TEST_F(Dump, ThreadThatOnlySpinsIsHeldUp) {
  start_hang({"spinlock"});
  const Json result = dump_once(
      [](const Json& one) { return !one.at("findings").empty() || !one.at("warnings").empty(); });
  if (!result.at("warnings").empty()) GTEST_SKIP() << result.at("warnings");
  EXPECT_THAT(result.at("findings").dump(),
              HasSubstr("waits for a spinlock, whose owner is unknown"));
}

TEST_F(Dump, StoppedProcessIsNoAllClear) {
  start_hang({"healthy"});
  process_->signal(SIGSTOP);
  const auto all_stopped = [](const Json& one) {
    return one.at("summary").dump().find("7 threads are stopped") != std::string::npos;
  };
  EXPECT_TRUE(all_stopped(dump_once(all_stopped)));
}

TEST_F(Dump, NamesLocksOfAProgramWhoseFileWasReplaced) {
  start({dir_.copy(program("hangs"), "server"), "mutexes"});
  std::filesystem::remove(dir_ / "server");
  dir_.copy(program("greeter"), "server");
  EXPECT_THAT(dump_with_cause("deadlock").at("findings").dump(), HasSubstr("holds accounts"));
}

TEST_F(Dump, ReadsAContainerThroughItsOwnRootAndIds) {
  std::filesystem::create_directory(dir_ / "private");
  const Args contained = {"unshare", "--map-root-user", "--mount", "--pid", "--kill-child", "sh",
                          "-c"};
  if (bare(concat(contained, {"mount -t tmpfs none private"})).status != 0)
    GTEST_SKIP() << "needs namespaces";
  start(concat(contained,
               {"mount -t tmpfs none private && cp \"$0\" private && exec private/hangs mutexes",
                program("hangs")}));
  ASSERT_EQ(pid_, "1");
  pid_ = std::to_string(std::stoi(bare({"pgrep", "-P", std::to_string(process_->pid())}).out));
  EXPECT_THAT(dump_with_cause("deadlock").at("findings").dump(), HasSubstr("holds accounts"));
}

TEST_F(Dump, WhatCannotBeReadIsRefusedWithItsCause) {
  dir_.write("notes.txt", "text");
  for (const auto& [target, cause] : {std::pair{"4194305", "there is no process 4194305"},
                                      {"99999999999999", "there is no process"},
                                      {"notes.txt", "neither a process id nor a core file"},
                                      {"absent", "No such file"},
                                      {".", "not a regular file"}}) {
    const Outcome outcome = rclprof({"dump", target});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err, HasSubstr(cause));
  }
}

TEST_F(Dump, AnotherUsersProcessNamesTheCapability) {
  if (geteuid() != 0) GTEST_SKIP() << "needs a second user";
  start_hang({"healthy"});
  std::filesystem::permissions(dir_ / ".", std::filesystem::perms::others_exec,
                               std::filesystem::perm_options::add);
  const Outcome outcome =
      bare({"setpriv", "--reuid", "65534", dir_.copy(rclprof_, "rclprof"), "dump", pid_});
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.err, HasSubstr("CAP_SYS_PTRACE"));
}

TEST_F(Dump, DamagedCoreIsNeverAnAllClearByTruncationNorACrash) {
  start(concat({"prlimit", "--stack=262144"}, {program("hangs"), "mutexes"}));
  dump_with_cause("deadlock");
  const std::string whole = dir_.read(make_core());
  for (const std::size_t size : {std::size_t{100}, whole.size() / 2, whole.size() - 4000}) {
    dir_.write("cut.core", whole.substr(0, size));
    const Outcome outcome = rclprof({"dump", "cut.core"});
    EXPECT_THAT(outcome.out + outcome.err, HasSubstr("truncated")) << size;
    EXPECT_THAT(outcome.out, Not(HasSubstr("no thread is stuck")));
  }
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same damage in every run
  for (int round = 0; round < 20; ++round) {
    std::string damaged = whole;
    // gdb puts the list of segments first, and the notes last.
    for (int byte = 0; byte < 100; ++byte)
      damaged[byte < 5 ? 64 + random() % 2000 : whole.size() - 1 - random() % 40'000] =
          static_cast<char>(random());
    dir_.write("damaged.core", damaged);
    EXPECT_LE(rclprof({"dump", "damaged.core"}).status, 1) << round;
  }
}

TEST_F(Dump, RunSaysThatItsProgramDeadlockedAndLeavesItAlone) {
  start({rclprof_, "run", "--", program("hangs"), "mutexes"});
  ASSERT_TRUE(eventually(
      [&] { return process_->err().find("rclprof dump " + pid_) != std::string::npos; }));
  EXPECT_THAT(process_->err(), HasSubstr("holds accounts and waits for audit_log"));
  EXPECT_EQ(dump(pid_).at("findings").at(0).at("cause"), "deadlock");
  process_->signal(SIGTERM);
  EXPECT_EQ(process_->wait().status, 128 + SIGTERM);
}

}  // namespace
}  // namespace rclprof::test
