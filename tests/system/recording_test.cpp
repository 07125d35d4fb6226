// The life of a recording: servers that never exit, child processes, crashes and limits.

#include <csignal>
#include <filesystem>
#include <fstream>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

namespace fs = std::filesystem;
using ::testing::EndsWith;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::UnorderedElementsAre;

double counted(const Json& report) {
  return number(lock_named(report, "counted_lock")["acquisitions"]);
}

/// Waits until the server that `launcher` started has counted its first 4000 sections.
pid_t await_server(const Process& launcher) {
  launcher.wait_for_output("ready");
  return std::stoi(launcher.out().substr(std::string("pid ").size()));
}

bool is_alive(pid_t pid) {
  std::string line;
  std::getline(std::ifstream("/proc/" + std::to_string(pid) + "/stat"), line);
  return !line.empty() && line.find(") Z ") == std::string::npos;
}

class Recording : public SystemTest {
 protected:
  Command serving(const Args& options = {}) const {
    return rclprof_command(concat(concat({"run"}, options), {"--", program("server"), "serve"}));
  }

  std::vector<fs::path> recordings() const {
    return {fs::directory_iterator(dir_ / "recordings"), fs::directory_iterator()};
  }

  /// Kills rclprof, and then has the server count `more` or die. Returns all that it printed.
  std::string orphan_a_recording(bool more) {
    const Process launcher(serving());
    const pid_t server = await_server(launcher);
    launcher.signal(SIGKILL);
    launcher.wait();
    EXPECT_TRUE(is_alive(server));
    kill(server, more ? SIGUSR1 : SIGKILL);
    EXPECT_TRUE(eventually([&] { return !is_alive(server); }));
    return launcher.out();
  }

  /// The room that the recording takes at the end of one of the scale program's scenarios.
  double recording_kib(const std::string& scenario, int size) {
    const Profiled profiled = run({"sh", "-c", R"("$@" >/dev/null && du -sk recordings)", "sh",
                                   program("scale"), scenario, std::to_string(size)});
    EXPECT_EQ(profiled.status, 0) << profiled;
    EXPECT_EQ(profiled.report.at("losses"), Json::object());
    return std::stod(profiled.out);
  }

  void expect_unharmed_with_losses_shown(const Outcome& outcome) {
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_EQ(outcome.out, "sections 8000\n");
    const Json losses = report().at("losses");
    ASSERT_FALSE(losses.empty());
    EXPECT_GT(number(losses.front()), 0);
    EXPECT_GE(counted(report()), 4000);
    EXPECT_THAT(rclprof({"report", "--machine", "magnycours"}).out,
                HasSubstr(losses.begin().key()));
  }
};

TEST_F(Recording, DurationWritesAFullProfileAndEndsTheServer) {
  const Process launcher(serving({"--duration", "1.5"}));
  const pid_t server = await_server(launcher);
  EXPECT_EQ(launcher.wait().status, 0);
  EXPECT_TRUE(eventually([&] { return !is_alive(server); }));
  EXPECT_EQ(counted(report()), 4000);
  EXPECT_GE(number(report().at("duration_ns")), 1.4e9);
  EXPECT_THAT(recordings(), IsEmpty());
}

TEST_F(Recording, KeepRunningWritesTheProfileAndLeavesTheServerToGoOn) {
  const Process launcher(serving({"--duration", "1.5", "--keep-running"}));
  await_server(launcher);
  ASSERT_TRUE(eventually([&] { return dir_.has("rclprof.db"); }));
  EXPECT_EQ(counted(report()), 4000);
  EXPECT_EQ(report().at("exit_status"), nullptr);
  ASSERT_TRUE(launcher.running());
  launcher.signal(SIGUSR1);
  const Outcome outcome = launcher.wait();
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, EndsWith("ready\nsections 4000\n"));
}

TEST_F(Recording, ProgramThatEndsBeforeTheDurationKeepsItsStatus) {
  const Profiled profiled = run({program("processes"), "_exit"}, {"--duration", "1000"});
  EXPECT_EQ(profiled.status, 3);
  EXPECT_EQ(profiled.report.at("exit_status"), 3);
}

TEST_F(Recording, CtrlCGivesAFullProfile) {
  const Process launcher(serving());
  await_server(launcher);
  launcher.signal_group(SIGINT);
  EXPECT_EQ(launcher.wait().status, 128 + SIGINT);
  EXPECT_EQ(counted(report()), 4000);
  EXPECT_THAT(recordings(), IsEmpty());
}

TEST_F(Recording, RunWaitsForADaemonUntilCtrlC) {
  // A shell starts its background jobs ignoring SIGINT.
  const Process launcher(
      rclprof_command({"run", "--", "sh", "-c", R"("$0" serve &)", program("server")}));
  await_server(launcher);
  EXPECT_FALSE(eventually([&] { return !launcher.running(); }, std::chrono::milliseconds(500)));
  launcher.signal_group(SIGINT);
  launcher.wait();
  EXPECT_EQ(counted(report()), 4000);
}

TEST_F(Recording, ForkedChildAppearsUnderItsOwnNameAndSharesItsParentsIds) {
  const Json report = profile({program("processes"), "fork"});
  Json lock = lock_named(report, "counted_lock");
  EXPECT_THAT(lock["processes"].get<Args>(), UnorderedElementsAre("processes", "forked-child"));
  const Json child = one_with(report.at("processes"), "name", "forked-child").at("pid");
  EXPECT_EQ(total(all_with(lock["threads"], "pid", child), "acquisitions"), 4000);
}

TEST_F(Recording, ProgramsOfAScriptAppearUnderTheirOwnNames) {
  const Json report = profile({"sh", "-c", R"("$0" count && "$1" ordered && true)",
                               program("workloads"), program("patterns")});
  EXPECT_EQ(lock_named(report, "counted_lock")["processes"], Json::array({"workloads"}));
  EXPECT_EQ(lock_named(report, "outer_lock")["processes"], Json::array({"patterns"}));
  EXPECT_EQ(one_with(report.at("processes"), "name", "patterns")["command"],
            Json::array({program("patterns"), "ordered"}));
}

TEST_F(Recording, EarlierProfilesAreRenamedNotDestroyed) {
  const Args arguments = {"run", "-o", "out.db", "--", program("workloads"), "count"};
  ASSERT_EQ(rclprof(arguments).status, 0);
  const std::string first = dir_.read("out.db");
  EXPECT_THAT(rclprof(arguments).err, HasSubstr("out.db.1"));
  const std::string second = dir_.read("out.db");
  EXPECT_THAT(rclprof(arguments).err, HasSubstr("out.db.2"));
  EXPECT_TRUE(dir_.read("out.db.1") == first);
  EXPECT_TRUE(dir_.read("out.db.2") == second);
  EXPECT_EQ(counted(report("out.db")), 4000);
}

TEST_F(Recording, IsPrivateToTheUserAndRemovedAfterwards) {
  const Process launcher(serving());
  await_server(launcher);
  ASSERT_FALSE(recordings().empty());
  for (const fs::path& file : recordings()) {
    EXPECT_EQ(fs::status(file).permissions(), fs::perms::owner_read | fs::perms::owner_write);
  }
  launcher.signal(SIGUSR1);
  EXPECT_EQ(launcher.wait().status, 0);
  EXPECT_THAT(recordings(), IsEmpty());
}

TEST_F(Recording, ProgramGoesOnAfterRclprofIsKilledAndCanStillBeCollected) {
  EXPECT_THAT(orphan_a_recording(/*more=*/true), EndsWith("ready\nsections 4000\n"));
  const Outcome outcome = rclprof({"collect"});
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_EQ(counted(report()), 8000);
  EXPECT_THAT(recordings(), IsEmpty());
}

TEST_F(Recording, CollectTakesTheNewestOrphanUnlessOneIsNamed) {
  orphan_a_recording(/*more=*/false);
  const fs::path oldest = recordings().at(0);
  orphan_a_recording(/*more=*/false);
  orphan_a_recording(/*more=*/true);
  ASSERT_EQ(rclprof({"collect", "-o", "named.db", oldest}).status, 0);
  EXPECT_EQ(counted(report("named.db")), 4000);
  EXPECT_FALSE(fs::exists(oldest));
  ASSERT_EQ(rclprof({"collect", "-o", "newest.db"}).status, 0);
  EXPECT_EQ(counted(report("newest.db")), 8000);
}

TEST_F(Recording, CollectLeavesALiveRunAlone) {
  const Process launcher(serving());
  await_server(launcher);
  EXPECT_EQ(rclprof({"collect", "-o", "stolen.db"}).status, 1);
  launcher.signal(SIGUSR1);
  launcher.wait();
  EXPECT_EQ(counted(report()), 8000);
}

TEST_F(Recording, SizeLimitCostsRecordsButDoesNotHarmTheProgram) {
  env_["RCLPROF_RECORDING_LIMIT"] = "1";
  expect_unharmed_with_losses_shown(rclprof({"run", "--", program("scale"), "many-sites"}));
}

TEST_F(Recording, FullDiskCostsRecordsButDoesNotHarmTheProgram) {
  const Args on_tiny_disk = {
      "unshare", "--mount", "sh", "-c", R"(mount -t tmpfs -o size=2m tiny recordings && exec "$@")",
      "sh"};
  if (bare(concat(on_tiny_disk, {"true"})).status != 0) GTEST_SKIP() << "needs the right to mount";
  expect_unharmed_with_losses_shown(
      bare(concat(on_tiny_disk, {rclprof_, "run", "--", program("scale"), "many-sites"})));
}

TEST_F(Recording, SizeDoesNotGrowWithLocksThatCameAndWent) {
  const double few = recording_kib("passing-mutexes", 40'000);
  EXPECT_LT(recording_kib("passing-mutexes", 400'000), 1.25 * few + 256);
}

TEST_F(Recording, SizeDoesNotGrowWithThreadsThatCameAndWent) {
  const double few = recording_kib("short-threads", 1000);
  EXPECT_LT(recording_kib("short-threads", 10'000), 1.25 * few + 256);
}

TEST_F(Recording, MillionLiveLocksCostAtMost256BytesEach) {
  const Profiled profiled = run({program("scale"), "lasting-mutexes", "1000000"});
  ASSERT_EQ(profiled.status, 0) << profiled;
  EXPECT_LE(std::stoi(profiled.out), 256);
  Json lock = lock_named(profiled.report, "make_lasting_mutex");
  EXPECT_EQ(lock["instances"], 1'000'000);
  EXPECT_EQ(lock["acquisitions"], 1'000'000);
}

}  // namespace
}  // namespace rclprof::test
