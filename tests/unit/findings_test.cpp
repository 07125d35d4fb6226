// The rules that rank findings and tell their causes apart, on made-up profiles.

#include <sstream>

#include "analyzer/analysis.hpp"
#include "analyzer/diff.hpp"
#include "analyzer/findings/known_locks.hpp"
#include "analyzer/findings/source_lines.hpp"
#include "support/files/files.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::IsEmpty;

class Ranking : public InScratchDirectory {
 protected:
  /// Both threads take it `each` times for `hold_ns`, and wait for `wait_ns` in all.
  Lock& taken(std::uint64_t each, std::uint64_t hold_ns, std::uint64_t wait_ns) {
    Lock& lock = add_lock(profile_, profile_.locks.size() + 1, 0);
    for (Usage& usage : lock.usage) {
      usage.acquisitions = each;
      usage.contended = wait_ns == 0 ? 0 : each / 4;
      usage.wait_ns = wait_ns / 2;
      usage.hold_ns = each * hold_ns;
      usage.cs_ns = usage.wait_ns + usage.hold_ns;
      profile_.threads[usage.thread].cs_ns += usage.cs_ns;
    }
    return lock;
  }

  Stack call_in(const std::string& function) {
    profile_.frames.push_back({"app", profile_.frames.size(), function, "app.c",
                               static_cast<int>(profile_.frames.size()) + 1});
    return {static_cast<std::uint32_t>(profile_.frames.size() - 1)};
  }

  Findings findings() const { return analyse(profile_, magnycours()).findings; }

  Finding only_finding() const {
    const Findings all = findings();
    EXPECT_EQ(all.list.size(), 1);
    return all.list.at(0);
  }

  Profile profile_ = [] {
    Profile profile = run_of(2);
    profile.cpus = 2;
    profile.ways = "all";
    for (Thread& thread : profile.threads) thread.running_ns = kSecond;  // less what locks take
    return profile;
  }();
};

TEST_F(Ranking, TimeLostComesBeforeTimeInSections) {
  taken(100, 4'000'000, 0).shared = false;
  taken(100'000, 100, kSecond / 10);
  taken(100'000, 50, kSecond / 5);
  const Findings all = findings();
  ASSERT_EQ(all.list.size(), 2);
  EXPECT_EQ(all.list[0].lock->name, "lock3");
  EXPECT_EQ(all.list[0].lost_percent, 10);
  EXPECT_EQ(all.lost_percent, 15);
  EXPECT_EQ(all.notes.at(0), "1 other lock costs nothing.");
}

TEST_F(Ranking, HandOversCountOnlyWhereThreadsWait) {
  Lock& lock = taken(1000, 10'000, 0);
  lock.cpu_changes = 2000;
  lock.misses_per_cs = 100;
  EXPECT_THAT(findings().list, IsEmpty());
  EXPECT_EQ(findings().lost_ns, 0);
  for (Usage& usage : lock.usage) usage.cs_ns += usage.wait_ns = kSecond / 20;
  EXPECT_EQ(only_finding().cause, Cause::kHandOver);
  EXPECT_EQ(only_finding().loss.handover_ns, 2000 * 100 * 60);
}

TEST_F(Ranking, IdleThreadsDoNotHideALock) {
  taken(100'000, 100, kSecond / 5);
  for (int i = 0; i < 200; ++i) profile_.threads.push_back({.lifetime_ns = kSecond});
  EXPECT_THAT(only_finding().summary,
              HasSubstr("0.1% of thread time (200 ms, or 10.0% of its own threads' time)"));
}

TEST_F(Ranking, ManySmallLocksAreNoAllClear) {
  for (int i = 0; i < 20; ++i) taken(1000, 100, kSecond / 100);
  EXPECT_EQ(findings().list.size(), 3);
}

TEST_F(Ranking, ThreadsThatTookTurnsAtACpuAreNoAllClear) {
  taken(1'000'000, 200, 0);
  EXPECT_THAT(findings().notes, ::testing::ElementsAre(HasSubstr("seldom ran at the same time")));
  profile_.nestings.push_back({.outer = 7, .inner = 1, .count = 2'000'000});
  EXPECT_THAT(findings().notes, ::testing::ElementsAre(HasSubstr("No problem was found")));
}

TEST_F(Ranking, NoProblemIsSaidOnlyWhenTheBudgetSupportsIt) {
  const auto is_all_clear = [&] { return findings().notes.at(0).starts_with("No problem"); };
  EXPECT_TRUE(is_all_clear());
  profile_.threads[0].running_ns = kSecond / 2;
  EXPECT_FALSE(is_all_clear());
  profile_.threads[0].idle_ns = kSecond / 2;
  EXPECT_TRUE(is_all_clear());
  profile_.blind_spots = {"Go's locks cannot be seen."};
  EXPECT_FALSE(is_all_clear());
  profile_.blind_spots.clear();
  profile_.ways.reset();  // as an earlier release recorded it
  EXPECT_FALSE(is_all_clear());
}

TEST_F(Ranking, WaitingForACpuIsBlamedOnTheQuotaTheThreadsOrTheMachine) {
  for (Thread& thread : profile_.threads) thread.running_ns = thread.no_cpu_ns = kSecond / 2;
  EXPECT_EQ(only_finding().cause, Cause::kBusyMachine);
  profile_.cpus = 1;
  profile_.cpu_quota = 1;
  profile_.throttled = 0;
  EXPECT_EQ(only_finding().cause, Cause::kTooManyThreads);
  profile_.throttled = 0.9;
  EXPECT_EQ(only_finding().cause, Cause::kQuota);
}

TEST_F(Ranking, RareLongWaitsBehindShortSectionsAreBlamedOnTooFewCpus) {
  Lock& lock = taken(1'000'000, 50, kSecond / 2);
  const Stack stack = call_in("count");
  lock.waiters = lock.holders = {{stack, 100, kSecond / 2}};
  EXPECT_EQ(only_finding().cause, Cause::kLongSections);
  profile_.cpus = 1;
  EXPECT_EQ(only_finding().cause, Cause::kPreemption);
}

TEST_F(Ranking, ShardsThatWaitOnlyBehindRareLongHoldsAreNotHot) {
  Lock& lock = taken(1'000'000, 50, kSecond / 2);
  lock.waiters = lock.holders = {{call_in("count"), 100, kSecond / 2}};
  lock.instance_count = 2;
  lock.instances = {{.address = 64, .wait_ns = kSecond / 4},
                    {.address = 128, .wait_ns = kSecond / 4}};
  EXPECT_EQ(only_finding().cause, Cause::kHotShards);
  for (Usage& usage : lock.usage) usage.contended = 50;
  profile_.cpus = 1;
  EXPECT_EQ(only_finding().cause, Cause::kPreemption);
}

TEST_F(Ranking, AThreadThatIsOvertakenIsStarvedButOneBehindALongSectionIsNot) {
  Lock& lock = taken(10'000, 80'000, 0);
  lock.usage[1] = {1, false, 1, kSecond, 2, 2, 0, 800'000'000, 100, 800'000'100};
  lock.holders = {{call_in("hog"), 9000, 700'000'000}};
  lock.waiters = {{call_in("victim"), 2, 800'000'000}};
  lock.wait_histogram.max = 500'000'000;
  EXPECT_EQ(only_finding().cause, Cause::kStarvedThread);
  EXPECT_THAT(only_finding().summary, HasSubstr("victim waited 500 ms for lock1, behind hog"));
  lock.hold_histogram.max = 450'000'000;
  EXPECT_EQ(only_finding().cause, Cause::kLongSections);
}

TEST_F(Ranking, NoPlanIsPromisedForWaitsBehindLongSections) {
  Lock& lock = taken(100, 2'000'000, kSecond / 2);
  lock.holders = {{call_in("slow"), 100, kSecond / 2}};
  EXPECT_EQ(only_finding().most_gain, 1);
  EXPECT_THAT(only_finding().plan, HasSubstr("under 10%"));
}

TEST_F(Ranking, AChainOfWaitsThatEndsAtARunningThreadIsNoDeadlock) {
  taken(10, 1000, kSecond);
  taken(10, 1000, 0);
  profile_.stuck_waits = {
      {.thread = 0, .kind = "lock", .lock = 1, .wait_ns = kSecond / 2, .holder = 1}};
  EXPECT_NE(only_finding().cause, Cause::kDeadlock);
  profile_.stuck_waits.push_back(
      {.thread = 1, .kind = "lock", .lock = 2, .wait_ns = kSecond / 2, .holder = 0});
  EXPECT_EQ(findings().list.at(0).cause, Cause::kDeadlock);
  EXPECT_THAT(findings().headline, ::testing::StartsWith("It deadlocked."));
}

TEST_F(Ranking, ALockThatNobodyWaitsForNeverTripsTheLimitOfDiff) {
  const Profile before = profile_;
  taken(100, 4'000'000, 0);
  EXPECT_FALSE(compare(before, profile_, 5).regressed());
  taken(100, 1'000'000, kSecond / 5);
  const Comparison comparison = compare(before, profile_, 5);
  EXPECT_TRUE(comparison.regressed());
  EXPECT_EQ(std::ranges::count_if(comparison.locks, &LockChange::over_limit), 1);
}

TEST_F(Ranking, ALockThatNobodyWaitsForNeverLeadsADiff) {
  taken(100'000, 100, kSecond / 10);
  const Profile before = profile_;
  taken(100, 4'000'000, 0);
  std::ostringstream out;
  write_diff_text(compare(before, profile_, {}), {}, out);
  EXPECT_THAT(out.str(), ::testing::ContainsRegex("lock1 .*lock2 "));
}

TEST_F(Ranking, AKnownLockGetsItsPlainNameAndItsCure) {
  taken(100'000, 100, kSecond / 2).waiters = {{call_in("sqlite3Malloc"), 100, kSecond / 2}};
  EXPECT_THAT(only_finding().summary, ::testing::StartsWith("SQLite's allocator mutex costs"));
  EXPECT_THAT(only_finding().remedy, HasSubstr("SQLITE_CONFIG_MEMSTATUS"));
  EXPECT_THAT(
      error_of([] { parse_known_locks("version = 1\n[[lock]]\nremedy = 'x'\n", "k.toml"); }),
      HasSubstr("k.toml:2"));
}

TEST_F(Ranking, SourceIsReadOnlyFromUnchangedSourceFiles) {
  const auto lines = [&](const char* name) {
    return SourceFiles(profile_).around({.file = directory_ / name, .line = 2}, 0, 5);
  };
  write_file(directory_ / "a.c", "one\r\n\t\x1b[2Jtwo\r\n\t\tthree");
  write_file(directory_ / "secrets", "one\ntwo\n");
  std::filesystem::create_symlink("secrets", directory_ / "link.c");
  profile_.started_at = "2100-01-01T00:00:00Z";
  ASSERT_EQ(lines("a.c").size(), 2);
  EXPECT_EQ(lines("a.c")[0].text, "\\x1b[2Jtwo");
  EXPECT_EQ(lines("a.c")[1].text, "    three");
  for (const char* name : {"secrets", "link.c", "missing.c"})
    EXPECT_THAT(lines(name), IsEmpty()) << name;
  profile_.started_at = "2000-01-01T00:00:00Z";
  SourceFiles sources(profile_);
  EXPECT_THAT(sources.around({.file = directory_ / "a.c", .line = 2}, 0, 0), IsEmpty());
  EXPECT_THAT(sources.change_note(), HasSubstr("a.c changed"));
}

}  // namespace
}  // namespace rclprof::testing
