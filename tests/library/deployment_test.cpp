// Plans, placement and statistics; the stress programs; the installed library.

#include <nlohmann/json.hpp>

#include "tests/library/fixtures.hpp"

namespace rclprof::test {
namespace {

using nlohmann::json;
using testing::HasSubstr;

class LibraryPlan : public LibraryTest {
 protected:
  static std::string algorithm_of(rcl::Lock&& lock) { return lock.stats().algorithm; }

  /// Two locks that start on server 0 are kept busy by two clients each.
  template <class Done>
  void keep_busy(Done done) {
    const auto give_up = std::chrono::steady_clock::now() + 40s;
    const auto work = [] {
      const auto end = std::chrono::steady_clock::now() + 100us;
      while (std::chrono::steady_clock::now() < end) continue;
    };
    in_threads(4, [&](int self) {
      while (!done() && std::chrono::steady_clock::now() < give_up) busy[self % 2].execute(work);
    });
    EXPECT_GT(server_stats().false_serialization_rate, 0);
  }

  void stress(const std::string& program, const std::string& seed, Environment environment) {
    environment["RCL_ALGORITHM"] = "rcl";
    // Older sanitizers cannot cope with the widest address randomisation.
    const Args fixed = {"setarch", "-R"};
    const bool can_fix = execute({concat(fixed, {"true"})}).status == 0;
    const Args command = {RCLPROF_BUILD_DIR "/tests/" + program, seed, "0.7"};
    const Outcome outcome = execute({can_fix ? concat(fixed, command) : command, {}, environment});
    ASSERT_EQ(outcome.status, 0) << outcome;
    const json result = json::parse(outcome.out);
    EXPECT_GT(result["sections"], 0);
    EXPECT_EQ(result["delegated"], result["sections"]);
  }

  Environment spread_accounts() {
    return with_plan(two_servers() + entry("account", "rcl", "servers = [0, 1]"));
  }

  rcl::Lock busy[2] = {rcl::Lock("busy"), rcl::Lock("busy")};
};

TEST_F(LibraryPlan, EntriesMatchByIdThenByNameAndTheRestAreReported) {
  const std::string plan = entry("by id", "rcl", "id = '00000000000000ab'") +
                           entry("named", "posix") + entry("twin", "rcl") + entry("twin", "rcl") +
                           entry("gone", "rcl", "id = '00000000000000cd'");
  if (const auto outcome = rerun(with_plan(plan))) {
    EXPECT_THAT(outcome->err, HasSubstr("plan entry 00000000000000cd (gone) matched no lock"));
    EXPECT_THAT(outcome->err, HasSubstr("Another entry has the same name"));
    EXPECT_EQ(std::ranges::count(outcome->err, '\n'), 3) << outcome->err;
    return;
  }
  EXPECT_TRUE(rcl::Lock(0xab, "named").execute(on_a_server));
  EXPECT_EQ(algorithm_of(rcl::Lock(0xef, "named", "rcl")), "posix");
  EXPECT_EQ(algorithm_of(rcl::Lock("twin")), "posix");
  EXPECT_EQ(algorithm_of(rcl::Lock("unlisted")), "posix");
  EXPECT_EQ(algorithm_of(rcl::Lock("unlisted", "rcl")), "rcl");
}

TEST_F(LibraryPlan, TheEnvironmentOverridesPlanAndProgram) {
  Environment environment = with_plan(entry("named", "rcl"));
  environment["RCL_ALGORITHM"] = "posix";
  if (rerun(environment)) return;
  EXPECT_FALSE(rcl::Lock("named").execute(on_a_server));
  EXPECT_FALSE(rcl::Lock("other", "rcl").execute(on_a_server));
}

TEST_F(LibraryPlan, ABadPlanGivesOneMessageAndTheProgramRuns) {
  if (const auto outcome = rerun(with_plan(entry("named", "quick")))) {
    EXPECT_THAT(outcome->err, HasSubstr("plan.toml:4: unknown algorithm \"quick\""));
    EXPECT_EQ(std::ranges::count(outcome->err, '\n'), 1) << outcome->err;
    return;
  }
  EXPECT_FALSE(rcl::Lock("named").execute(on_a_server));
}

TEST_F(LibraryPlan, AServerOutsideTheCpusetIsBroughtInside) {
  if (const auto outcome =
          rerun(with_plan("[[server]]\nid = 5\ncpu = 9999\n" + entry("a", "rcl")))) {
    EXPECT_THAT(outcome->err, HasSubstr("do not fit the CPUs"));
    return;
  }
  rcl::Lock lock("a");
  EXPECT_EQ(lock.execute(allowed_cpus), std::vector{allowed_cpus().back()});
  EXPECT_EQ(lock.stats().server, 5);
}

TEST_F(LibraryPlan, InstancesSpreadOverServersAndACallMovesOne) {
  if (rerun(spread_accounts())) return;
  rcl::Lock locks[3] = {rcl::Lock("account"), rcl::Lock("account"), rcl::Lock("account")};
  for (rcl::Lock& lock : locks) lock.execute([] {});
  EXPECT_EQ(server_stats(0).sections, 2);
  EXPECT_EQ(server_stats(1).sections, 1);

  EXPECT_EQ(rcl_lock_move(locks[0].native_handle(), 9), EINVAL);
  EXPECT_TRUE(locks[0].execute([&] { return locks[0].move_to(1); }));
  locks[0].execute([] {});
  EXPECT_EQ(server_stats(0).sections, 3);
  EXPECT_EQ(server_stats(1).sections, 2);
  EXPECT_EQ(server_stats(0).locks_moved, 1);
}

TEST_F(LibraryPlan, FalseSerializationMovesALock) {
  if (rerun(with_plan(two_servers() + entry("busy", "rcl")))) return;
  keep_busy([] { return server_stats(1).sections > 0; });
  EXPECT_GT(server_stats(1).sections, 0);
  EXPECT_GE(server_stats(0).locks_moved, 1);
}

TEST_F(LibraryPlan, APlanCanForbidMoves) {
  if (rerun(with_plan("rebalance = false\n" + two_servers() + entry("busy", "rcl")))) return;
  keep_busy([] { return server_stats(0).sections > 2000; });
  EXPECT_EQ(server_stats(1).sections, 0);
}

TEST_F(LibraryPlan, StatisticsAtExitIncludeDestroyedLocks) {
  if (!rerun({{"RCL_STATS", "stats.json"}})) {
    for (int i = 0; i < 3; ++i) rcl::Lock(0xab, "a \"b\"\n\xff").execute([] {});
    rcl::Lock(nullptr, "posix").execute([] {});
    ASSERT_EQ(chdir("/"), 0);
    return;
  }
  const json stats = json::parse(dir.read("stats.json"));
  EXPECT_EQ(stats["schema"], 1);
  EXPECT_EQ(stats["locks"], json::parse(R"([
    {"id": null, "name": null, "algorithm": "posix", "instances": 1, "acquisitions": 1,
     "delegated": 0, "auto": null},
    {"id": "00000000000000ab", "name": "a \"b\"\\x0a\\xff", "algorithm": "rcl", "instances": 3,
     "acquisitions": 3, "delegated": 3, "auto": null}])"));
  const json& server = stats["servers"].at(0);
  EXPECT_EQ(server.at("sections"), 3);
  EXPECT_EQ(server.at("use_rate"), 1);
  EXPECT_EQ(server.at("false_serialization_rate"), 0);
  EXPECT_EQ(server.at("slow_path_rate").is_number(), true);
  EXPECT_EQ(server.at("manager_wakeups").is_number(), true);
  EXPECT_EQ(server.at("misses_per_cs"), nullptr);  // too few sections for a sample
}

using LibraryStress = LibraryPlan;

TEST_F(LibraryStress, OneServerLosesNothing) { stress("library_stress", "1", {}); }

TEST_F(LibraryStress, TwoServersLoseNothing) { stress("library_stress", "2", spread_accounts()); }

TEST_F(LibraryStress, ThreadSanitizerFindsNoRace) {
  stress("library_stress_tsan", "3", spread_accounts());
}

using LibraryInstall = LibraryTest;

TEST_F(LibraryInstall, AMovedPrefixServesCMakePkgConfigAndStaticPrograms) {
  dir.copy(RCLPROF_SOURCE_DIR "/examples/linked_counter.c", "app/app.c");
  dir.write("app/CMakeLists.txt", R"(cmake_minimum_required(VERSION 3.16)
project(app C)
find_package(rcl 0.1 REQUIRED)
add_executable(shared app.c)
target_link_libraries(shared rcl::rcl)
add_executable(archive app.c)
target_link_libraries(archive rcl::static))");
  const std::string script = R"sh(set -e
cmake --install "$0" --component library --prefix first >&2
mv first prefix
test -f prefix/include/rcl/annotate.h -a -f prefix/include/rcl/rcl.hpp
cmake -S app -B app -DCMAKE_PREFIX_PATH="$PWD/prefix" >&2
cmake --build app >&2
export PKG_CONFIG_PATH=prefix/lib/pkgconfig LD_LIBRARY_PATH=prefix/lib
cc -std=c99 -Wall -Wextra -pedantic -Werror app/app.c $(pkg-config --cflags --libs rcl) -o app/pc
cc -static app/app.c $(pkg-config --static --cflags --libs rcl) -o app/static
for program in shared archive pc static; do app/$program; done
RCL_PLAN=absent.toml RCL_STATS=absent/stats.json app/static)sh";
  const Outcome outcome = execute(
      {{"sh", "-c", script, RCLPROF_BUILD_DIR}, dir.path(), with_plan(entry("tickets", "rcl"))});
  const std::string line = "4000 tickets; rcl delegated 4000 sections\n";
  EXPECT_EQ(outcome.out, line + line + line + line + "4000 tickets; posix delegated 0 sections\n")
      << outcome;
}

TEST_F(LibraryInstall, OnlyTheApiIsExportedAndOnlyTheRuntimesAreNeeded) {
  const std::string script = R"sh(set -e
nm -D --defined-only "$0" | grep -v ' T rcl_[a-z_]*@@RCL_1$'
readelf -d "$0" | grep NEEDED | grep -Ev 'lib(c|m|gcc_s|stdc\+\+)\.so|ld-linux' || true)sh";
  const Outcome outcome = execute({{"sh", "-c", script, RCLPROF_BUILD_DIR "/lib/librcl.so"}});
  EXPECT_EQ(outcome.out, "0000000000000000 A RCL_1\n") << outcome;
}

TEST_F(LibraryInstall, TheCppExampleRuns) {
  EXPECT_EQ(execute({{RCLPROF_BUILD_DIR "/examples/linked_queue"}}).out,
            "sum 5050; rcl delegated 200 sections\n");
}

}  // namespace
}  // namespace rclprof::test
