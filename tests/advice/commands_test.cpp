// `rclprof calibrate` and `rclprof tune` as users run them. No test depends on the machine's speed.

#include <netinet/in.h>
#include <sys/socket.h>

#include <csignal>
#include <sstream>

#include "runtime/plan/plan.hpp"
#include "support/files/descriptor.hpp"
#include "tests/support/system_test.hpp"
#include "thresholds/machine.hpp"

namespace rclprof::test {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;

class Commands : public SystemTest {
 protected:
  /// A script that has a hot lock under the profiler, and then runs `body`, in which $algorithm is
  /// that of the plan that it runs under, if any.
  std::string script(const std::string& body) const {
    return dir_.write("app.sh",
                      "case $LD_PRELOAD in\n*librclprof*) " + program("workloads") + R"sh( warm;;
*librcl-preload*) plan=$(tr '\0' '\n' </proc/$PPID/cmdline | sed -n 3p)
  algorithm=$(sed -n 's/^algorithm = "\(.*\)"/\1/p' "$plan" | head -1);;
esac
)sh" + body);
  }

  Outcome tune(const Args& options, const std::string& body) const {
    return rclprof(
        concat(concat({"tune", "--budget", "1000"}, options), {"--", "sh", script(body)}));
  }

  void expect_nothing_left() const {
    EXPECT_TRUE(std::filesystem::is_empty(dir_ / "recordings"));
    std::istringstream pids(dir_.has("pids") ? dir_.read("pids") : "");
    for (std::string pid; pids >> pid;)
      EXPECT_FALSE(std::filesystem::exists("/proc/" + pid)) << pid;
  }

  const Args score_ = {"--metric", "score (\\d+)", "--better", "higher"};
};

TEST_F(Commands, CalibrationBecomesTheDefaultAndKeepsTheEarlierFile) {
  SKIP_WITHOUT_SECOND_CPU();
  dir_.write("config/rclprof/machine.toml", "earlier");
  Command calibrate = rclprof_command({"calibrate", "--quick"});
  calibrate.timeout = std::chrono::seconds(170);
  const Outcome outcome = execute(calibrate);
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.err, HasSubstr("and rcl: 0%"));
  EXPECT_THAT(outcome.out, ::testing::Not(HasSubstr("left out")));
  EXPECT_EQ(dir_.read("config/rclprof/machine.toml.1"), "earlier");
  expect_nothing_left();

  const Machine machine = find_machine(dir_ / "config/rclprof/machine.toml");
  EXPECT_EQ(machine.threads, allowed_cpus().size());
  for (const std::string name : rcl::kMutexAlgorithmNames) {
    for (const int lines : {1, 5}) {
      const auto wanted = [&](const auto& at) { return at.algorithm == name && at.lines == lines; };
      EXPECT_EQ(std::ranges::count_if(machine.curves, wanted), 1) << name;
    }
  }
  EXPECT_TRUE(machine.curves.at(0).points.at(0).cs_percent.has_value());
  EXPECT_TRUE(machine.sanl.has_value());
  profile({program("workloads"), "warm"});
  EXPECT_EQ(parse_json(rclprof({"report", "--format", "json"}).out)["machine"]["calibrated"], true);
}

TEST_F(Commands, CalibrationOnOneCpuSaysNever) {
  const Outcome outcome =
      bare({"taskset", "-c", std::to_string(allowed_cpus()[0]), rclprof_, "calibrate"});
  EXPECT_THAT(outcome.out, HasSubstr("Only one CPU"));
  EXPECT_EQ(find_machine(dir_ / "config/rclprof/machine.toml").lower_percent, kNever);
}

TEST_F(Commands, InterruptedCalibrationLeavesNothing) {
  SKIP_WITHOUT_SECOND_CPU();
  const Process process(rclprof_command({"calibrate"}));
  ASSERT_TRUE(eventually([&] { return process.err().find("sweeping") != std::string::npos; }));
  process.signal_group(SIGINT);
  EXPECT_EQ(process.wait().status, 128 + SIGINT);
  EXPECT_FALSE(dir_.has("config"));
  expect_nothing_left();
}

TEST_F(Commands, TuneWritesTheWinnerAndDropsPlansThatBreakTheProgram) {
  dir_.write("plan.toml", "earlier");
  const Outcome outcome =
      tune(concat(score_, {"--algorithm", "mcs,clh,spin,backoff,loiter", "--timeout", "30"}), R"(
case $algorithm in
  mcs) echo score 900; echo out of luck >&2; exit 3;;
  clh) ;;
  backoff) echo score 250;;
  loiter) echo score 150;;
  *) echo score 100;;
esac)");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, ContainsRegex("Dropped mcs [^\n]*status 3 .its last line"));
  EXPECT_THAT(outcome.out, ContainsRegex("Dropped clh [^\n]*no positive number"));
  EXPECT_EQ(rcl::read_plan(dir_ / "plan.toml").locks.at(0).algorithm, rcl::Algorithm::kBackoff);
  EXPECT_THAT(dir_.read("plan.toml"), ContainsRegex("gain of 2.50x.*2.50x[ #\n]+to[ #\n]+2.50x"));
  EXPECT_EQ(dir_.read("plan.toml.1"), "earlier");
}

TEST_F(Commands, TuneEndsAHungPlanWithAllThatItStarted) {
  const Outcome outcome = tune({"--algorithm", "mcs", "--timeout", "1"}, R"(
[ -z "$algorithm" ] || { trap '' TERM; setsid sleep 100 & echo $$ $! >pids; wait; })");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, ContainsRegex("did not end within 1 s.*No change is recommended"));
  EXPECT_TRUE(rcl::read_plan(dir_ / "plan.toml").locks.empty());
  expect_nothing_left();
}

TEST_F(Commands, TuneMeasuresTheLoadOnceTheServerIsReadyAndThenStopsIt) {
  const Outcome outcome =
      tune({"--algorithm", "mcs,spin", "--timeout", "30", "--ready", "test -s ready", "--load",
            "cat ready", "--metric", "\\d+ ms", "--better", "lower"},
           R"(
echo $$ >>pids
trap 'rm ready; [ "$algorithm" != mcs ]; exit $?' TERM
sleep 100 &
if [ -z "$algorithm" ]; then echo 80 ms; else echo 20 ms; fi >ready
wait)");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out,
              ContainsRegex("Dropped mcs [^\n]*status 1 on SIGTERM.*best plan, spin.*4.00x"));
  EXPECT_FALSE(dir_.has("ready"));
  expect_nothing_left();
}

TEST_F(Commands, TuneRefusesAPortThatIsAnotherServers) {
  const Descriptor listener(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof(address);
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  ASSERT_EQ(bind(listener.get(), generic, size) | listen(listener.get(), 1) |
                getsockname(listener.get(), generic, &size),
            0);
  const Outcome outcome =
      tune({"--port", std::to_string(ntohs(address.sin_port)), "--load", "true"}, "");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.err, HasSubstr("already"));
}

TEST_F(Commands, InterruptedTuneEndsTheProgram) {
  const Process process(
      rclprof_command({"tune", "--", "sh", "-c", "echo $$ >new; mv new pids; sleep 100"}));
  ASSERT_TRUE(eventually([&] { return dir_.has("pids"); }));
  process.signal_group(SIGINT);
  EXPECT_EQ(process.wait().status, 128 + SIGINT);
  EXPECT_FALSE(dir_.has("plan.toml"));
  expect_nothing_left();
}

TEST_F(Commands, EveryRunOfTuneReadsTheWholeInput) {
  Command command =
      rclprof_command({"tune", "--status", "4", "--", "sh", "-c", "cat >>seen; exit 4"});
  command.input = "input\n";
  EXPECT_THAT(execute(command).out, HasSubstr("No change is recommended: "));
  EXPECT_EQ(dir_.read("seen"), "input\ninput\n");
}

TEST_F(Commands, BadRequestsAreRefusedWithTheirCause) {
  const std::vector<std::tuple<Args, int, const char*>> cases = {
      {{"calibrate", "-o", "absent/machine.toml"}, 1, "absent/machine.toml"},
      {{"tune"}, 2, "give the command"},
      {{"tune", "--budget", "soon", "--", "true"}, 2, "soon"},
      {{"tune", "--metric", "x", "--", "true"}, 2, "--better"},
      {{"tune", "--load", "true", "--", "true"}, 2, "--port"},
      {{"tune", "--", "./absent"}, 1, "absent"},
      {{"tune", "--", "sh", "-c", "echo no such option >&2; exit 9"},
       1,
       "status 9.*no such option"},
      {{"tune", "--budget", "0.1", "--", "sleep", "100"}, 1, "--budget"},
      {{"tune", "--load", "true", "--ready", "false", "--", "true"}, 1, "before it was ready"}};
  for (const auto& [arguments, status, pattern] : cases) {
    const Outcome outcome = rclprof(arguments);
    EXPECT_EQ(outcome.status, status) << outcome;
    EXPECT_THAT(outcome.err, ContainsRegex(pattern));
  }
  EXPECT_FALSE(dir_.has("plan.toml"));
}

}  // namespace
}  // namespace rclprof::test
