// Each hazardous program behaves under rclprof as it does alone, and its profile is right.

#include "tests/system/hazards.hpp"

#include <filesystem>
#include <optional>
#include <set>
#include <sstream>

#include "runtime/algorithm.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

namespace fs = std::filesystem;
using ::testing::HasSubstr;
using ::testing::MatchesRegex;

constexpr int kCannotRunHere = 77;

long sections_in(const std::string& output) {
  std::istringstream words(output);
  long sum = 0;
  std::string label;
  for (long count = 0; words >> label >> count;) sum += count;
  return sum;
}

class Hazardous : public SystemTest, public ::testing::WithParamInterface<Hazard> {
 protected:
  void SetUp() override {
    argv_ = hazard_.argv;
    argv_.front() = program(argv_.front());
    switch (hazard_.setting) {
      case Hazard::Setting::kPlain:
        break;
      case Hazard::Setting::kShellScript:
        argv_ = concat({dir_.write("twice.sh", "#!/bin/sh\n\"$@\" && exec \"$@\"\n")}, argv_);
        fs::permissions(argv_.front(), fs::perms::owner_all);
        break;
      case Hazard::Setting::kFewDescriptors:
        surroundings_ = {"prlimit", "--nofile=64"};
        break;
      case Hazard::Setting::kOneCpu:
        surroundings_ = {"taskset", "-c", std::to_string(allowed_cpus().back())};
        break;
      case Hazard::Setting::kPathsWithSpaces:
        rclprof_ = dir_.copy(rclprof_, "my tools/bin/rclprof");
        dir_.copy(built("lib"), "my tools/lib");
        if (fs::exists(built("share"))) dir_.copy(built("share"), "my tools/share");
        argv_.front() = dir_.copy(argv_.front(), "my programs/the program");
        break;
      case Hazard::Setting::kJemallocPreloaded:
        env_["LD_PRELOAD"] = "libjemalloc.so.2";
        break;
    }
  }

  /// Runs the program behind `launcher` and checks its status and output, or skips the test.
  void expect_usual_behaviour(const Args& launcher) {
    const Process process(command(concat(surroundings_, concat(launcher, argv_))));
    const int status = process.wait().status;
    if (status == kCannotRunHere) GTEST_SKIP() << process.err();
    ASSERT_EQ(status, hazard_.status) << process.err();
    // A daemon may not have finished yet.
    eventually([&] { return sections_in(process.out()) >= hazard_.sections; },
               std::chrono::seconds(10));
    err_ = process.err();
    ASSERT_THAT(process.out(), MatchesRegex("(sections [0-9]+\n)+")) << err_;
    ASSERT_EQ(sections_in(process.out()), hazard_.sections) << err_;
  }

  static bool stopped() { return IsSkipped() || HasFatalFailure(); }

  /// Runs the program under `algorithm`. Returns the lock's statistics, unless the test has ended
  /// or the lock is one that must be left alone, which this checks.
  std::optional<Json> apply_to_all(const std::string& algorithm) {
    expect_usual_behaviour({rclprof_, "apply", "--stats", "stats.json", "--all", algorithm, "--"});
    if (stopped()) return std::nullopt;
    const Json stats = parse_json(dir_.read("stats.json"));
    const Json id = lock_named(run(argv_).report, hazard_.lock)["id"];
    if (hazard_.exemption.empty()) return lock_with_id(stats, id);
    EXPECT_THAT(err_, HasSubstr("left alone"));
    for (const Json& entry : all_with(stats.at("locks"), "id", id)) {
      EXPECT_EQ(entry.at("algorithm"), "posix");
    }
    return std::nullopt;
  }

  /// Also with mostly-LIFO condition variables and semaphores.
  void apply_every_in_place_algorithm() {
    Args choices = {"posix:wake_order=lifo", "mcs:wake_order=lifo:wait=yield"};
    for (std::size_t i = 0; i < rcl::kAlgorithmNames.size(); ++i) {
      if (describe(static_cast<rcl::Algorithm>(i)).family != rcl::algorithms::Family::kInPlace)
        continue;
      choices.emplace_back(rcl::kAlgorithmNames[i]);
    }
    apply_each(choices);
  }

  void apply_sanl() {
    // As it comes, quick to change its mode, and always delegating.
    apply_each({"sanl", "sanl:theta_l=1:vote_margin=0", "sanl:theta_l=0"});
  }

  /// As it comes, and with a change of mode every few sections.
  void apply_auto() { apply_each({"auto", "auto:switching=always:window_ticks=20000"}); }

  void apply_each(const Args& choices) {
    for (const std::string& choice : choices) {
      SCOPED_TRACE(choice);
      expect_usual_behaviour({rclprof_, "apply", "--all", choice, "--"});
      if (stopped()) return;
    }
  }

  const Hazard hazard_ = GetParam();
  Args surroundings_;
  Args argv_;
  std::string err_;
};

TEST_P(Hazardous, PassesItsOwnChecksAlone) {
  expect_usual_behaviour({});
  EXPECT_EQ(err_, "");
}

TEST_P(Hazardous, IsUnchangedAndCountedExactlyUnderRun) {
  expect_usual_behaviour({rclprof_, "run", "--"});
  if (stopped()) return;
  const Json profiled = report();
  Json lock = lock_named(profiled, hazard_.lock);
  EXPECT_EQ(lock["acquisitions"], hazard_.sections);
  EXPECT_EQ(lock["restriction"], hazard_.exemption.empty() ? Json() : Json(hazard_.exemption));
  for (const auto& [name, acquisitions] : hazard_.others) {
    // One function may make locks at several sites.
    EXPECT_EQ(total(all_with(profiled.at("locks"), "name", name), "acquisitions"), acquisitions)
        << name;
  }
  EXPECT_EQ(profiled.at("exit_status"), hazard_.status);
  EXPECT_TRUE(fs::is_empty(dir_ / "recordings"));
}

TEST_P(Hazardous, IsUnchangedAndDelegatedWherePossibleUnderRcl) {
  // The programs are short. On a busy machine one can end before its server has had a turn.
  const auto server_was_absent = [](const Json& lock) {
    return lock.at("delegated") == 0 && lock.at("withdrawn") != 0;
  };
  std::optional<Json> lock = apply_to_all("rcl");
  for (int retry = 0; retry < 4 && lock && server_was_absent(*lock); ++retry) {
    lock = apply_to_all("rcl");
  }
  if (!lock) return;
  const double delegated = number(lock->at("delegated"));
  if (hazard_.delegation == Hazard::Delegation::kImpossible || allowed_cpus().size() < 2) {
    EXPECT_EQ(delegated, 0);
  } else if (hazard_.delegation == Hazard::Delegation::kHappens) {
    EXPECT_GT(delegated, 0) << *lock << err_;
  }
}

TEST_P(Hazardous, IsUnchangedUnderMcscr) {
  const std::optional<Json> lock = apply_to_all("mcscr");
  if (!lock) return;
  EXPECT_EQ(lock->at("algorithm"), "mcscr");
  EXPECT_GT(number(lock->at("acquisitions")), 0);
}

// Too slow for every change. Run them with --gtest_also_run_disabled_tests for a new algorithm.
TEST_P(Hazardous, DISABLED_IsUnchangedUnderAuto) { apply_auto(); }

TEST_P(Hazardous, DISABLED_IsUnchangedUnderEveryInPlaceAlgorithm) {
  apply_every_in_place_algorithm();
}

TEST_P(Hazardous, DISABLED_IsUnchangedUnderSanl) { apply_sanl(); }

class HazardousToLocks : public Hazardous {};

TEST_P(HazardousToLocks, IsUnchangedUnderSanl) { apply_sanl(); }

TEST_P(HazardousToLocks, IsUnchangedUnderEveryInPlaceAlgorithm) {
  apply_every_in_place_algorithm();
}

TEST_P(HazardousToLocks, IsUnchangedUnderAuto) { apply_auto(); }

std::vector<Hazard> hazards_to_locks() {
  const std::set<std::string> names = {"MonotonicCondition", "Clocklock",        "Cancellation",
                                       "ForkHoldingALock",   "FreedAfterUnlock", "RecursiveMutex",
                                       "ErrorCheckingMutex"};
  std::vector<Hazard> chosen = hazards();
  std::erase_if(chosen, [&](const Hazard& hazard) { return !names.contains(hazard.name); });
  return chosen;
}

INSTANTIATE_TEST_SUITE_P(, HazardousToLocks, ::testing::ValuesIn(hazards_to_locks()),
                         ::testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(, Hazardous, ::testing::ValuesIn(hazards()),
                         ::testing::PrintToStringParamName());

}  // namespace
}  // namespace rclprof::test
