#include "profiler/store/store.hpp"

#include <sqlite3.h>

#include <random>

#include "profiler/store/merge.hpp"
#include "support/files/files.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;

class Store : public InScratchDirectory {
 protected:
  void run_sql(const std::string& sql) const {
    sqlite3* database = nullptr;
    sqlite3_open(path_.c_str(), &database);
    EXPECT_EQ(sqlite3_exec(database, sql.c_str(), nullptr, nullptr, nullptr), SQLITE_OK)
        << sqlite3_errmsg(database);
    sqlite3_close(database);
  }
  std::string load_error() const {
    return error_of([&] { load_profile(path_); });
  }
  std::string error_after(const std::string& sql) const {
    save_profile(server_profile_v3(), path_);
    run_sql(sql);
    return load_error();
  }

  std::filesystem::path path_ = directory_ / "a b?c#d%41.db";
};

TEST_F(Store, RoundTripIsExact) {
  // A small profile is put together in memory, and a large one in its file.
  for (const Profile& profile : {server_profile(), server_profile_v4(), Profile{}, run_of(500)}) {
    save_profile(profile, path_);
    EXPECT_TRUE(load_profile(path_) == profile);
    EXPECT_EQ(file_count(), 1);
  }
}

TEST_F(Store, RoundTripKeepsAnyBytesAndTheWholeRangeOfNumbers) {
  Profile profile = server_profile();
  profile.locks[0].name = std::string("\xff'; DROP TABLE locks; --") + '\0' + "more";
  profile.locks[0].file = "";
  profile.locks[0].id = 0x1234567890123e45;  // would pass for a number in a numeric column
  profile.locks[1].instances[0].address = UINT64_MAX;
  profile.locks[1].wait_histogram.buckets.back().high = UINT64_MAX;
  profile.locks[1].lwss = 2.0;
  profile.locks[1].waiters.push_back({});
  profile.exit_status.reset();
  save_profile(profile, path_);
  EXPECT_TRUE(load_profile(path_) == profile);
}

TEST_F(Store, VersionOneStaysReadable) {
  run_sql(contents(fixture("profile-v1.sql")));
  EXPECT_TRUE(load_profile(path_) == server_profile());
}

TEST_F(Store, VersionTwoStaysReadable) {
  run_sql(contents(fixture("profile-v2.sql")));
  EXPECT_TRUE(load_profile(path_) == server_profile_v2());
}

TEST_F(Store, VersionThreeStaysReadable) {
  run_sql(contents(fixture("profile-v3.sql")));
  EXPECT_TRUE(load_profile(path_) == server_profile_v3());
}

TEST_F(Store, VersionFourStaysReadable) {
  run_sql(contents(fixture("profile-v4.sql")));
  EXPECT_TRUE(load_profile(path_) == server_profile_v4());
}

TEST_F(Store, MergeKeepsTheMachinesCosts) {
  Merger merger;
  merger.add(server_profile_v3());
  merger.add(server_profile_v4());
  const Profile merged = std::move(merger).finish();
  EXPECT_EQ(merged.cores, 2);
  EXPECT_EQ(merged.wake_ns, 4500);
  EXPECT_EQ(merged.merged_runs.at(0).pair_ns, std::nullopt);
  EXPECT_EQ(merged.merged_runs.at(1).pair_ns, 12.5);
}

TEST_F(Store, MergeKeepsWhatVersionTwoAddsAndRenumbersIt) {
  Profile first = server_profile();
  first.frames.insert(first.frames.begin(), {"/opt/other", 1});  // so that all its stacks differ
  first.locks[2].id = 0x20;
  first.locks[2].name = "journals[1].mutex";
  const Profile second = server_profile_v2();
  Merger merger;
  merger.add(first);
  merger.add(second);
  save_profile(std::move(merger).finish(), path_);
  const Profile both = load_profile(path_);
  const auto expect_same = [&](const Stack& merged, const Stack& own) {
    ASSERT_EQ(merged.size(), own.size());
    for (std::size_t at = 0; at < own.size(); ++at) {
      EXPECT_EQ(both.frames[merged[at]].function, second.frames[own[at]].function);
    }
  };

  ASSERT_EQ(both.locks.size(), 3);
  const Lock& cache = both.locks[1];
  EXPECT_EQ(cache.name, "Cache::lock");
  EXPECT_TRUE(cache.parts == second.locks[1].parts);
  expect_same(cache.home_at, second.locks[1].home_at);
  expect_same(cache.taken_at, second.locks[1].taken_at);
  expect_same(cache.retriers.at(0).stack, second.locks[1].retriers[0].stack);
  Usage retried = second.locks[1].usage[1];
  retried.thread += 4;
  EXPECT_TRUE(cache.usage.at(4) == retried);
  EXPECT_EQ(cache.usage.at(1).retries, std::nullopt);
  EXPECT_EQ(cache.traced_waits.at(2).holder, 6);
  expect_same(cache.traced_waits.at(2).held_at, second.locks[1].traced_waits[0].held_at);
  EXPECT_EQ(both.stuck_waits.at(0).thread, 6);
  EXPECT_EQ(both.stuck_waits.at(0).holder, 5);
  expect_same(both.stuck_waits.at(0).held_at, second.stuck_waits[0].held_at);
  EXPECT_EQ(both.locks[2].name, "journals[].mutex");
  EXPECT_EQ(both.locks[2].instance_count, 2);
}

TEST_F(Store, FailedSaveLeavesTheEarlierProfile) {
  save_profile(server_profile(), path_);
  Profile twice = server_profile();
  twice.locks.push_back(twice.locks[0]);
  EXPECT_THAT(error_of([&] { save_profile(twice, path_); }), HasSubstr("cannot write"));
  EXPECT_TRUE(load_profile(path_) == server_profile());
  EXPECT_EQ(file_count(), 1);
}

TEST_F(Store, LoadingTouchesNoFileEvenInWalMode) {
  save_profile(server_profile(), path_);
  run_sql("PRAGMA journal_mode = WAL");
  const std::string before = contents(path_);
  EXPECT_EQ(load_error(), "");
  EXPECT_TRUE(contents(path_) == before);
  EXPECT_EQ(file_count(), 1);
}

TEST_F(Store, EachSortOfWrongFileHasItsOwnMessage) {
  EXPECT_THAT(load_error(), AllOf(HasSubstr(path_.string()), HasSubstr("does not exist")));
  EXPECT_EQ(file_count(), 0);
  EXPECT_THAT(error_of([&] { load_profile(directory_); }), HasSubstr("is a directory"));
  write_file(path_, "");
  EXPECT_THAT(load_error(), HasSubstr("is empty"));
  run_sql("CREATE TABLE recipes (name)");
  EXPECT_THAT(load_error(), HasSubstr("another program's"));
  write_file(path_, "notes\n");
  EXPECT_THAT(load_error(), HasSubstr("not an SQLite file"));
  EXPECT_THAT(error_after("PRAGMA user_version = 5"), HasSubstr("newer"));
}

TEST_F(Store, TruncationIsNoticedAtAnyLength) {
  save_profile(server_profile(), path_);
  const std::string whole = contents(path_);
  for (const std::size_t length : {5UL, 99UL, 100UL, 4096UL, whole.size() / 2, whole.size() - 1}) {
    std::filesystem::remove(path_);
    write_file(path_, whole.substr(0, length));
    EXPECT_THAT(load_error(), HasSubstr("is truncated")) << length;
  }
}

TEST_F(Store, BrokenReferencesAndValuesAreCorruption) {
  const std::vector<std::pair<const char*, const char*>> damage = {
      {"UPDATE usage SET thread = 4", "missing thread"},
      {"UPDATE usage SET thread = -1", "invalid thread"},
      {"UPDATE traced_waits SET thread = 4", "missing thread"},
      {"UPDATE traced_waits SET holder = 4", "missing thread"},
      {"UPDATE traced_waits SET held_at = 99", "missing stack"},
      {"UPDATE stuck_waits SET thread = 4", "missing thread"},
      {"UPDATE stuck_waits SET holder = 4", "missing thread"},
      {"UPDATE stuck_waits SET held_at = 99", "missing stack"},
      {"UPDATE stuck_waits SET lock = '0000000000000001'", "missing lock"},
      {"UPDATE usage SET retry_ns = 'long'", "invalid retry_ns"},
      {"UPDATE locks SET home_at = 99", "missing stack"},
      {"UPDATE locks SET taken_at = 99", "missing stack"},
      {"UPDATE lock_parts SET lock = '0000000000000001'", "missing lock"},
      {"UPDATE lock_parts SET id = 'cafe'", "invalid id"},
      {"DROP TABLE stuck_waits", "stuck_waits"},
      {"UPDATE processes SET run = 0", "missing run"},
      {"UPDATE threads SET process = 2", "missing process"},
      {"UPDATE arguments SET process = 2", "missing process"},
      {"UPDATE stacks SET frame = 6", "missing frame"},
      {"UPDATE stacks SET stack = 1000000000000", "out of sequence"},
      {"UPDATE lock_stacks SET stack = 99", "missing stack"},
      {"UPDATE lock_stacks SET role = 'bystander'", "unknown sort"},
      {"DELETE FROM frames WHERE id = 0", "out of sequence"},
      {"DELETE FROM locks", "missing lock"},
      {"UPDATE locks SET id = '9F2C41D07BE3A655' WHERE origin = 'global'", "repeats an id"},
      {"UPDATE instances SET lock = 'cafe'", "invalid lock"},
      {"UPDATE usage SET wait_ns = 'long'", "invalid wait_ns"},
      {"UPDATE locks SET lwss = 1e999", "invalid lwss"},
      {"UPDATE histograms SET high = 0", "out of order"},
      {"UPDATE wait_timeline SET step = 1000000000000", "out of sequence"},
      {"DELETE FROM run", "is missing"},
      {"DROP TABLE nestings", "nestings"}};
  for (const auto& [sql, problem] : damage) {
    EXPECT_THAT(error_after(sql), AllOf(HasSubstr("is corrupt"), HasSubstr(problem))) << sql;
  }
}

TEST_F(Store, ViewInPlaceOfATableIsNeverRun) {
  EXPECT_THAT(error_after("DROP TABLE warnings; CREATE VIEW warnings AS SELECT 1 AS rowid, "
                          "'from a view' AS message"),
              HasSubstr("is corrupt"));
}

TEST_F(Store, ViewsOfTheFileAreNeverRunAndMayBeAnything) {
  EXPECT_EQ(error_after("DROP VIEW lock_summary; CREATE VIEW lock_summary AS WITH RECURSIVE "
                        "n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"),
            "");
}

TEST_F(Store, ComputedColumnIsRefusedOnlyInPlaceOfOurs) {
  EXPECT_EQ(error_after("ALTER TABLE usage ADD wait_ms AS (wait_ns / 1e6)"), "");
  EXPECT_THAT(error_after("ALTER TABLE warnings RENAME message TO old;"
                          "ALTER TABLE warnings ADD Message AS (upper(old))"),
              HasSubstr("is computed"));
}

TEST_F(Store, SmallFileCannotUnfoldIntoAHugeProfile) {
  const std::string count =
      "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 3999) ";
  EXPECT_THAT(
      error_after(count + "INSERT INTO warnings SELECT '' FROM n;" +
                  "ALTER TABLE warnings RENAME message TO old;" +
                  "ALTER TABLE warnings ADD message DEFAULT '" + std::string(4000, 'x') + "'"),
      HasSubstr("more than the file can hold"));
  EXPECT_THAT(
      error_after(
          count + "INSERT INTO stacks SELECT (SELECT max(stack) + 1 FROM stacks), i, 0 FROM n;" +
          count +
          "INSERT INTO idle_waits SELECT (SELECT max(stack) FROM stacks), 'join', 1, 1 FROM n"),
      HasSubstr("repeats more frames"));
}

TEST_F(Store, RandomDamageGivesAnErrorOrASoundProfile) {
  save_profile(server_profile_v3(), path_);
  const std::string whole = contents(path_);
  std::mt19937 random(1);
  int refused = 0;
  for (int trial = 0; trial < 400; ++trial) {
    std::string damaged = whole;
    for (int hits = 0; hits < 2;) {
      char& byte = damaged[random() % damaged.size()];
      if (byte == 0) continue;  // Most of a small file is unused space.
      byte = static_cast<char>(random());
      ++hits;
    }
    std::filesystem::remove(path_);
    write_file(path_, damaged);
    Profile profile;
    refused += error_of([&] { profile = load_profile(path_); }).empty() ? 0 : 1;
    for (const Lock& lock : profile.locks) {
      for (const Usage& usage : lock.usage) ASSERT_LT(usage.thread, profile.threads.size());
      for (const std::uint32_t frame : lock.created_at) ASSERT_LT(frame, profile.frames.size());
    }
  }
  EXPECT_GT(refused, 100);
}

}  // namespace
}  // namespace rclprof::testing
