#include "analyzer/analysis.hpp"

#include "analyzer/advice/plan_builder.hpp"
#include "analyzer/selection.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using Cycles = std::vector<Cycle>;

Machine machine_of(int threads) { return {"desk", "", "", threads, 15, 60}; }

std::string warnings(const Profile& profile, int machine_threads = 2) {
  std::string text;
  for (const std::string& warning : analyse(profile, machine_of(machine_threads)).warnings) {
    text += warning + "\n";
  }
  return text;
}

Profile one_lock(double percent = 80) {
  Profile profile = run_of(2);
  add_lock(profile, 1, percent);
  return profile;
}

TEST(LockOrder, EachTangleGivesOneShortestCycle) {
  EXPECT_EQ(find_cycles({{1, 2, 1, 1},
                         {2, 3, 1, 1},
                         {3, 4, 1, 1},
                         {4, 1, 1, 1},
                         {3, 1, 1, 1},
                         {3, 9, 1, 1},
                         {9, 8, 1, 1},
                         {8, 9, 1, 1}}),
            (Cycles{{1, 2, 3}, {8, 9}}));
}

TEST(LockOrder, DiamondsTryLocksAndSelfEdgesAreNoCycles) {
  EXPECT_EQ(
      find_cycles(
          {{1, 2, 1, 1}, {1, 3, 1, 1}, {2, 4, 1, 1}, {3, 4, 1, 1}, {4, 1, 5, 0}, {2, 2, 1, 1}}),
      Cycles{});
}

TEST(LockOrder, VeryLongCycleDoesNotExhaustTheStack) {
  constexpr std::uint64_t kLength = 300'000;
  std::vector<Nesting> ring;
  for (std::uint64_t id = 0; id < kLength; ++id) ring.push_back({id, (id + 1) % kLength, 1, 1});
  EXPECT_EQ(find_cycles(ring).at(0).size(), kLength);
}

TEST(Warnings, SoundProfileHasNone) { EXPECT_EQ(warnings(one_lock(), 4), ""); }

TEST(Warnings, FarFewerThreadsOrCpusThanTheMachineAreNoted) {
  Profile profile = one_lock();
  EXPECT_THAT(warnings(profile, 48), HasSubstr("2 threads, far fewer than the 48"));
  profile.peak_threads = 48;
  EXPECT_THAT(warnings(profile, 48), HasSubstr("had 2 CPUs"));
}

TEST(Warnings, GapsInTheRecordingAreNoted) {
  Profile profile = one_lock();
  profile.losses = {{"stacks", 0}};
  profile.unseen_blocking = 0.19;
  EXPECT_EQ(warnings(profile), "");
  profile.losses = {{"stacks", 1200}};
  profile.unseen_blocking = 0.2;
  profile.warnings = {"From the\ncollector."};
  EXPECT_THAT(warnings(profile), AllOf(HasSubstr("stacks (1,200)"), HasSubstr("raw futexes"),
                                       HasSubstr("From the\\x0acollector.")));
  EXPECT_THAT(warnings(run_of(2)), HasSubstr("no locks"));
}

TEST(Warnings, ShortRunAndOverloadedServerAreNoted) {
  Profile profile = one_lock();
  profile.duration_ns = kSecond / 100;
  EXPECT_THAT(warnings(profile), AllOf(HasSubstr("only 10.0 ms"), HasSubstr("80.0 CPUs busy")));
}

TEST(Warnings, CycleNamesItsLocksEvenIfOneWasNotRecorded) {
  Profile profile = one_lock();
  profile.nestings = {{1, 7, 1, 1}, {7, 1, 1, 1}};
  EXPECT_THAT(warnings(profile), HasSubstr("cycle: lock1 (0000000000000001) -> 0000000000000007"));
}

TEST(Warnings, FirstUseIdMattersOnlyInThePlan) {
  Profile hot = one_lock();
  Profile cold = one_lock(1);
  hot.locks[0].origin = cold.locks[0].origin = "first-use";
  EXPECT_THAT(warnings(hot), HasSubstr("may differ between runs"));
  EXPECT_EQ(warnings(cold), "");
}

TEST(PlanBuilder, ListsTheLocksToChangeWithTheirServersAndReasons) {
  Profile profile = run_of(8);
  for (const int percent : {5, 70, 30, 90}) add_lock(profile, percent, percent);
  const std::string text = rcl::format_plan(build_plan(analyse(profile, machine_of(8))));
  EXPECT_THAT(text, HasSubstr("# Its sections take 90.0% of thread time, above the upper"));
  const rcl::Plan plan = rcl::parse_plan(text, "plan");
  std::vector<std::string> entries;
  for (const rcl::Plan::Lock& lock : plan.locks) {
    entries.push_back(lock.name + " " + name_of(lock.algorithm) + " " +
                      std::to_string(lock.server));
  }
  EXPECT_EQ(entries, (std::vector<std::string>{"lock90 rcl 0", "lock70 rcl 1", "lock30 mcscr 0"}));
  EXPECT_EQ(plan.servers.size(), 2);
}

TEST(PlanBuilder, GivesSanlTheMachinesParametersAndAServer) {
  Profile profile = run_of(8);
  add_lock(profile, 1, 30);
  Machine machine = machine_of(8);
  machine.replacement = rcl::Algorithm::kSanl;
  const auto planned = [&] {
    const rcl::Plan plan =
        rcl::parse_plan(rcl::format_plan(build_plan(analyse(profile, machine))), "plan");
    EXPECT_EQ(plan.locks.at(0).server, plan.servers.at(0).id);
    return rcl::format_choice({plan.locks[0].algorithm, plan.locks[0].parameters});
  };
  EXPECT_EQ(planned(), "sanl");
  machine.sanl = {22.6, kNever, 10};
  EXPECT_EQ(planned(), "sanl:theta_l=23:theta_f=100:idle_scans=10");
  machine.sanl = {0, 100, 0};
  EXPECT_EQ(planned(), "sanl:theta_l=1:theta_f=99:idle_scans=0");
}

TEST(PlanBuilder, SaysWhereTheSourceMakesEachLock) {
  Profile profile = run_of(8);
  add_lock(profile, 1, 90);
  profile.locks[0].function = "cache_init";
  profile.locks[0].file = "src/cache.c";
  profile.locks[0].line = 41;
  EXPECT_THAT(rcl::format_plan(build_plan(analyse(profile, machine_of(8)))),
              HasSubstr("function = \"cache_init\"\nfile = \"src/cache.c\"\nline = 41\n"));
}

TEST(PlanBuilder, NeverWritesMoreThanAPlanMayHold) {
  Profile profile = run_of(2);
  for (std::uint64_t id = 0; id <= rcl::kMaxPlanLocks; ++id) add_lock(profile, id, 90);
  const Analysis analysis = analyse(profile, machine_of(1024));
  const rcl::Plan plan = rcl::parse_plan(rcl::format_plan(build_plan(analysis)), "plan");
  EXPECT_EQ(plan.locks.size(), rcl::kMaxPlanLocks);
  EXPECT_LE(plan.servers.size(), rcl::kMaxServers);
  EXPECT_FALSE(analysis.assessments.back().changes());
}

TEST(Selection, TakesAnIdAPrefixOrANameIfItIsUnique) {
  const Profile profile = server_profile();
  const Analysis analysis = analyse(profile, machine_of(2));
  for (const char* wanted : {"9F2C41D07BE3A655", "9f2c", "cache_lock"}) {
    EXPECT_EQ(select_lock(analysis, wanted).lock->name, "cache_lock") << wanted;
  }
  EXPECT_EQ(select_lock(analysis, "db::Table::Table").lock->kind, "rwlock");
  EXPECT_THAT(error_of([&] { select_lock(analysis, "9f2"); }),
              AllOf(HasSubstr("ambiguous"), HasSubstr("9f2c41d07be3a655, 9f2d000000000001")));
  EXPECT_THAT(error_of([&] { select_lock(analysis, "cache"); }), HasSubstr("no lock"));
  EXPECT_THAT(error_of([&] { select_lock(analysis, ""); }), HasSubstr("no lock"));
}

}  // namespace
}  // namespace rclprof::testing
