// Each hazardous program behaves under rclprof as it does alone, and its profile is right.

#include "tests/system/hazards.hpp"

#include <filesystem>
#include <optional>
#include <sstream>

#include "runtime/algorithm.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

namespace fs = std::filesystem;
using ::testing::HasSubstr;
using ::testing::MatchesRegex;

constexpr int kCannotRunHere = 77;
constexpr double kMostSections = 0.4;  // half of a recursive mutex's are repeats, and take no turn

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

  /// Runs the program under `choice` without statistics, which lets the hooks take short cuts.
  void apply_uncounted(const std::string& choice) {
    SCOPED_TRACE(choice);
    if (!stopped()) expect_usual_behaviour({rclprof_, "apply", "--all", choice, "--"});
  }

  void find_id() {
    const Profiled profiled = run(argv_);
    if (profiled.status == kCannotRunHere) GTEST_SKIP() << profiled.err;
    id_ = lock_named(profiled.report, hazard_.lock)["id"];
  }

  /// `auto` measures only so many mutexes at once. With a first mode or constant switching, a
  /// program's other mutexes could take every place, so its plan names the hazard's lock alone.
  Args plan_of(const std::string& choice) {
    if (!choice.starts_with("auto:")) return {"--all", choice};
    std::string plan = plan_for(id_, "auto") + "[lock.parameters]\n";
    std::istringstream settings(choice.substr(choice.find(':') + 1));
    for (std::string name, value;
         std::getline(settings, name, '=') && std::getline(settings, value, ':');) {
      plan += name + " = " + (std::isdigit(value.front()) != 0 ? value : '"' + value + '"') + "\n";
    }
    return {dir_.write("plan.toml", plan)};
  }

  /// Runs the program under `choice`. Returns the lock's statistics, unless the test has ended or
  /// the lock is one that must be left alone, which this checks.
  std::optional<Json> apply_counted(const std::string& choice) {
    SCOPED_TRACE(choice);
    if (id_.is_null()) find_id();
    if (stopped()) return std::nullopt;
    expect_usual_behaviour(
        concat({rclprof_, "apply", "--stats", "stats.json"}, concat(plan_of(choice), {"--"})));
    if (stopped()) return std::nullopt;
    const Json stats = parse_json(dir_.read("stats.json"));
    if (hazard_.exemption.empty()) return lock_with_id(stats, id_);
    EXPECT_THAT(err_, HasSubstr("left alone"));
    for (const Json& entry : all_with(stats.at("locks"), "id", id_)) {
      EXPECT_EQ(entry.at("algorithm"), "posix");
    }
    return std::nullopt;
  }

  /// Checks the program under `choice`, and that most of its sections went through the algorithm.
  void expect_gated(const std::string& choice) {
    if (const std::optional<Json> lock = apply_counted(choice)) {
      EXPECT_GT(share(*lock, "gated"), kMostSections) << choice << *lock;
    }
  }

  /// Checks the program under `choice`, and that more than the share `least` of its sections was
  /// delegated, if any can be. The programs are short, and on a busy machine one can end before its
  /// server has had a turn. So a run whose requests were withdrawn for that reason is repeated.
  void expect_delegated(const std::string& choice, double least) {
    const auto server_was_late = [&](const Json& lock) {
      return share(lock, "delegated") <= least && lock.at("withdrawn") != 0;
    };
    std::optional<Json> lock = apply_counted(choice);
    for (int retry = 0; retry < 4 && lock && server_was_late(*lock); ++retry) {
      lock = apply_counted(choice);
    }
    if (!lock) return;
    if (hazard_.delegation == Hazard::Delegation::kImpossible || allowed_cpus().size() < 2) {
      EXPECT_EQ(lock->at("delegated"), 0);
    } else if (hazard_.delegation == Hazard::Delegation::kHappens) {
      EXPECT_GT(share(*lock, "delegated"), least) << choice << *lock << err_;
    }
  }

  static double share(const Json& lock, const char* count) {
    return number(lock.at(count)) / number(lock.at("acquisitions"));
  }

  const Hazard hazard_ = GetParam();
  Args surroundings_;
  Args argv_;
  std::string err_;
  Json id_;  // of the hazard's lock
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
  apply_uncounted("rcl");
  expect_delegated("rcl", 0);
}

// This one has the CPUs to itself, so it can ask for much more than the one above.
TEST_P(Hazardous, HasMostSectionsDelegatedOnAQuietMachine) {
  expect_delegated("rcl", kMostSections);
}

TEST_P(Hazardous, IsUnchangedAndGatedUnderLoiter) {
  apply_uncounted("loiter");
  apply_uncounted("loiter:spin_ticks=0");  // every thread that finds the mutex held joins the queue
  expect_gated("loiter");
}

TEST_P(Hazardous, IsUnchangedAndSwitchesModesUnderAuto) {
  apply_uncounted("auto");
  apply_uncounted("auto:first_mode=loiter:switching=never");
  expect_gated("auto:first_mode=loiter:switching=never");
  apply_uncounted("auto:first_mode=rcl:switching=never");
  expect_delegated("auto:first_mode=rcl:switching=never", 0);
  const std::string restless = "auto:switching=always:window_ticks=20000";
  apply_uncounted(restless);
  if (const std::optional<Json> lock = apply_counted(restless)) {
    for (const char* count : {"posix", "loiter", "switches"}) {
      EXPECT_GT(number(lock->at("auto").at(count)), 0) << *lock;
    }
  }
}

TEST_P(Hazardous, IsUnchangedAndDelegatedWherePossibleUnderSanl) {
  apply_uncounted("sanl");
  apply_uncounted("sanl:theta_l=1:vote_margin=0");  // quick to change its mode
  apply_uncounted("sanl:theta_l=0");                // always delegating
  expect_delegated("sanl:theta_l=0", 0);
}

TEST_P(Hazardous, IsUnchangedAndGatedUnderEveryOtherInPlaceAlgorithm) {
  for (std::size_t i = 0; i < rcl::kAlgorithmNames.size(); ++i) {
    const auto algorithm = static_cast<rcl::Algorithm>(i);
    if (describe(algorithm).family == rcl::algorithms::Family::kInPlace &&
        algorithm != rcl::Algorithm::kLoiter) {
      expect_gated(name_of(algorithm));
    }
  }
}

TEST_P(Hazardous, IsUnchangedUnderTheGuardAndTheShortCuts) {
  apply_uncounted("mcscr");
  if (!stopped()) find_id();
  for (const char* algorithm : {"rcl", "loiter", "mcscr"}) {
    SCOPED_TRACE(algorithm);
    const std::string plan = dir_.write("plan.toml", plan_for(id_, algorithm) + "guard = true\n");
    if (!stopped()) expect_usual_behaviour({rclprof_, "apply", plan, "--"});
  }
  if (!stopped())
    expect_usual_behaviour({rclprof_, "apply", "--stats", "stats.json", "plan.toml", "--"});
  if (stopped() || !hazard_.exemption.empty()) return;
  EXPECT_GT(share(lock_with_id(parse_json(dir_.read("stats.json")), id_), "gated"), 0);
}

TEST_P(Hazardous, IsUnchangedUnderTheAlgorithmsForOtherLocks) {
  env_["OTHER_LOCKS"] = env_["MALLOC_ARENA_MAX"] = "1";
  const auto write_plan = [&](const std::string& top, const std::string& for_rwlocks) {
    std::string plan = "version = 1\n" + top + "[[glibc]]\nlock = 'all'\nalgorithm = 'restrict'\n";
    for (const std::string name : {"other_rwlock", "only_read_rwlock", "other_spinlock"}) {
      plan += "[[lock]]\nname = '" + name + "'\nalgorithm = '" +
              (name.ends_with("rwlock") ? for_rwlocks : "park") + "'\n";
    }
    dir_.write("plan.toml", plan);
  };
  for (const char* algorithm : {"phase-fair", "bravo"}) {
    write_plan("guard = true\n", algorithm);
    if (!stopped()) expect_usual_behaviour({rclprof_, "apply", "plan.toml", "--"});
  }
  write_plan("", "bravo");
  if (!stopped())
    expect_usual_behaviour({rclprof_, "apply", "--stats", "stats.json", "plan.toml", "--"});
  if (stopped()) return;
  const Json locks = parse_json(dir_.read("stats.json")).at("locks");
  EXPECT_GT(total(all_with(locks, "algorithm", "bravo"), "gated"), 0) << locks << err_;
  EXPECT_GT(total(all_with(locks, "algorithm", "park"), "acquisitions"), 0) << locks << err_;
}

TEST_P(Hazardous, IsUnchangedWithMostlyLifoWaits) {
  apply_uncounted("posix:wake_order=lifo");
  expect_gated("mcs:wake_order=lifo:wait=yield");
}

INSTANTIATE_TEST_SUITE_P(, Hazardous, ::testing::ValuesIn(hazards()),
                         ::testing::PrintToStringParamName());

}  // namespace
}  // namespace rclprof::test
