#include "analyzer/advice/plan_sources.hpp"
#include "profiler/store/store.hpp"
#include "support/text/text.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Not;
using ::testing::UnorderedElementsAreArray;

/// The locks of rebuilt.cpp are known by how often they are taken.
class Rebuild : public SystemTest {
 protected:
  Rebuild() : report_(profile({program("first/app")})) {}

  Json lock_taken(int times) const { return one_with(report_.at("locks"), "acquisitions", times); }

  /// As `report --plan` would, if these locks were hot.
  void write_plan(const std::vector<int>& chosen) const {
    const Profile profile = load_profile(dir_ / "rclprof.db");
    const PlanSources sources(profile);
    rcl::Plan plan{.modules = sources.modules()};
    for (const int times : chosen) {
      const std::uint64_t id = parse_id(lock_taken(times).at("id").get<std::string>()).value_or(0);
      plan.locks.push_back({.id = id, .algorithm = rcl::Algorithm::kMcs});
      sources.describe(*std::ranges::find(profile.locks, id, &Lock::id), plan.locks.back());
    }
    dir_.write("plan.toml", rcl::format_plan(plan));
  }
  void write_entry(const std::string& keys) const {
    dir_.write("plan.toml", "version = 1\n[[lock]]\nalgorithm = \"mcs\"\n" + keys);
  }
  std::string keys_of(int times, const std::vector<std::string>& keys) const {
    std::string text;
    for (const std::string& key : keys)
      text += key + " = " + lock_taken(times).at(key).dump() + "\n";
    return text;
  }

  /// The locks that the plan took hold of.
  std::vector<int> applied_to(const Args& argv) {
    last_ = launch({"plan.toml"}, argv);
    EXPECT_EQ(last_.status, 0) << last_;
    std::vector<int> counts;
    for (const Json& lock : last_.stats.at("locks")) {
      if (lock.at("acquisitions") != 0) counts.push_back(lock.at("acquisitions"));
    }
    return counts;
  }

  Json report_;
  Applied last_;
};

TEST_F(Rebuild, PlanFollowsEachSortOfLockAndNoNeighbour) {
  for (const std::vector<int>& chosen : {std::vector{2, 3, 5, 7, 9, 10}, {1, 4, 6, 8}}) {
    write_plan(chosen);
    EXPECT_THAT(applied_to({program("first/app")}), UnorderedElementsAreArray(chosen));
    EXPECT_EQ(last_.err, "");
    for (const char* build : {"padded/app", "unoptimised/app"}) {
      EXPECT_THAT(applied_to({program(build)}), UnorderedElementsAreArray(chosen))
          << build << last_ << dir_.read("plan.toml");
      EXPECT_THAT(last_.err, AllOf(HasSubstr("found by name"), Not(HasSubstr("plan entry"))));
      for (const int times : chosen) {
        const Json entry = lock_with_id(last_.stats, lock_taken(times).at("id"));
        EXPECT_EQ(entry.at("acquisitions"), times);
        EXPECT_TRUE(entry.contains("current_id"));
      }
    }
  }
}

TEST_F(Rebuild, SectionsOfAReportsPlanAreDelegatedInALaterBuild) {
  SKIP_WITHOUT_SECOND_CPU();
  Profile hot = load_profile(dir_ / "rclprof.db");
  for (Lock& lock : hot.locks) {
    Usage& usage = lock.usage.at(0);
    if (usage.acquisitions != 7) continue;
    usage = {usage.thread, false, 1, 1'000'000, 10'000, 5'000, 0, 800'000, 100'000, 900'000};
    lock.shared = true;
    lock.blocking_sections = 0;
  }
  save_profile(hot, dir_ / "hot.db");
  report("hot.db", {"--plan", "plan.toml"});
  EXPECT_THAT(applied_to({program("padded/app")}), ElementsAre(7));
  EXPECT_GT(total(last_.stats.at("locks"), "delegated"), 0);
}

TEST_F(Rebuild, PlanFollowsARenamedProgramBehindAWrapperAndLeavesItsEnvironment) {
  write_plan({2, 7});
  env_["DEBUGINFOD_URLS"] = "kept";
  const std::string renamed = dir_.copy(program("padded/app"), "app-2");
  EXPECT_THAT(applied_to({"sh", "-c", "echo $DEBUGINFOD_URLS; $0", renamed}),
              UnorderedElementsAreArray({2, 7}));
  EXPECT_EQ(last_.out, "kept\n");
}

TEST_F(Rebuild, IdThatNowNamesAnotherLockIsNotFollowed) {
  const std::string swapped = program("swapped/app");
  write_entry(keys_of(2, {"id"}));
  ASSERT_THAT(applied_to({swapped}), ElementsAre(1));  // an id alone knows no better
  write_entry(keys_of(2, {"id", "name"}));
  EXPECT_THAT(applied_to({swapped}), ElementsAre(2));
  write_entry("name = \"removed_since\"\n" + keys_of(2, {"id", "file", "line"}));
  EXPECT_THAT(applied_to({swapped}), IsEmpty());
  write_plan({2});
  EXPECT_THAT(applied_to({swapped}), ElementsAre(2));

  ASSERT_EQ(bare({"strip", "-o", "app", swapped}).status, 0);
  EXPECT_THAT(applied_to({"./app"}), IsEmpty());
  EXPECT_THAT(last_.err, HasSubstr("(plain_global) matched no lock"));
}

TEST_F(Rebuild, WithoutTheLauncherOnlyTheProfiledBuildMatches) {
  write_plan({2});
  env_["LD_PRELOAD"] = built("lib/librcl-preload.so");
  env_["RCL_PLAN"] = "plan.toml";
  EXPECT_EQ(bare({program("first/app")}).err, "");
  EXPECT_THAT(bare({program("swapped/app")}).err,
              AllOf(HasSubstr("matched no lock"), HasSubstr("rclprof apply")));
  write_entry(keys_of(2, {"name"}));
  EXPECT_THAT(bare({program("first/app")}).err, HasSubstr("entry number 1 matched no lock"));
}

TEST_F(Rebuild, NameOrPositionIsEnoughForAHandWrittenEntry) {
  for (const int times : {2, 3, 5, 10}) {
    write_entry(keys_of(times, {"name"}));
    EXPECT_THAT(applied_to({program("padded/app")}), ElementsAre(times));
    EXPECT_EQ(last_.err, "");
  }
  write_entry("name = \"make_shard\"");
  EXPECT_THAT(applied_to({program("padded/app")}), UnorderedElementsAreArray({6, 7}));
  write_entry("id = \"0123456789abcde0\"\n" + keys_of(2, {"file", "line"}));
  EXPECT_THAT(applied_to({program("first/app")}), ElementsAre(2));
  write_entry(keys_of(10, {"id", "file", "line"}));
  EXPECT_THAT(applied_to({program("first/app")}), ElementsAre(10));
  write_entry("name = \"a label\"\n" + keys_of(7, {"id"}));
  EXPECT_THAT(applied_to({program("first/app")}), ElementsAre(7));
}

TEST_F(Rebuild, NameIsFoundThroughAWrapperInALinkedLibrary) {
  write_entry("name = \"kyotocabinet::CacheDB::CacheDB\"");
  EXPECT_THAT(applied_to({"kccachetest", "order", "100"}), Not(IsEmpty())) << last_.err;
}

TEST_F(Rebuild, MissingAndAmbiguousEntriesAreReported) {
  write_entry("name = \"shards[3].mutex\"");
  EXPECT_THAT(applied_to({program("padded/app")}), IsEmpty());
  EXPECT_THAT(last_.err, HasSubstr("plan entry shards[3].mutex matched no lock"));
  write_entry("name = \"overloaded\"");
  EXPECT_THAT(applied_to({program("padded/app")}), IsEmpty());
  EXPECT_THAT(last_.err, HasSubstr("is ambiguous: it fits 2"));
  write_entry("name = \"plain_global\"\n[[lock]]\nalgorithm = \"spin\"\nname = \"plain_global\"");
  EXPECT_THAT(applied_to({program("padded/app")}), IsEmpty());
  EXPECT_THAT(last_.err, HasSubstr("another entry fits"));
  write_plan({16});
  EXPECT_THAT(applied_to({program("unoptimised/app")}), IsEmpty());
  EXPECT_THAT(last_.err, HasSubstr("(grown) is ambiguous: it fits 2"));
}

TEST_F(Rebuild, TwinThatTheProfileDidNotSeeIsLeftAloneThoughUsedFirst) {
  // The twins come from another line and an inlined function (10), from elsewhere in the block
  // (13), from one more turn of a recursion (14), and from another line of a lambda (17).
  const std::vector<int> chosen = {10, 13, 14, 17};
  write_plan(chosen);
  for (const char* build : {"padded/app", "unoptimised/app"}) {
    EXPECT_THAT(applied_to({program(build), "twins"}), UnorderedElementsAreArray(chosen))
        << build << last_ << dir_.read("plan.toml");
    EXPECT_THAT(
        last_.err,
        AllOf(HasSubstr(
                  "made by descend, make_initialised, use_index, use_own_cache have other callers"),
              Not(HasSubstr("plan entry"))));
  }
}

TEST_F(Rebuild, IdWithoutItsCallersIsNotGivenToAnyOfTheLocksOfItsCall) {
  write_entry("name = \"make_shard\"\n" + keys_of(7, {"id"}));
  EXPECT_THAT(applied_to({program("padded/app")}), IsEmpty());
  EXPECT_THAT(last_.err, HasSubstr("matched no lock: those that its call made have other callers"));
}

TEST_F(Rebuild, CallsOnOneLineAreOneCallerAndThatIsSaid) {
  write_plan({15});
  EXPECT_THAT(applied_to({program("first/app"), "twins"}), ElementsAre(15));
  EXPECT_THAT(applied_to({program("padded/app"), "twins"}), ElementsAre(15 + 24));
  EXPECT_THAT(last_.err, HasSubstr("was applied to them all"));
}

TEST_F(Rebuild, PlanOfAnUnoptimisedBuildFollowsItsLocksIntoInlinedCode) {
  report_ = profile({program("unoptimised/app")});
  const std::vector<int> chosen = {7, 9, 10, 13, 14};
  write_plan(chosen);
  EXPECT_THAT(applied_to({program("first/app"), "twins"}), UnorderedElementsAreArray(chosen))
      << last_ << dir_.read("plan.toml");
}

TEST_F(Rebuild, DiffPairsEveryLockWithItself) {
  for (const char* build : {"padded/app", "swapped/app"}) {
    ASSERT_EQ(rclprof({"run", "-o", "later.db", "--", program(build)}).status, 0);
    const Json locks =
        parse_json(rclprof({"diff", "--format", "json", "rclprof.db", "later.db"}).out).at("locks");
    ASSERT_EQ(locks.size(), 17);
    for (const Json& lock : locks)
      EXPECT_EQ(lock.at("before").at("acquisitions"), lock.at("after").at("acquisitions"));
  }
}

}  // namespace
}  // namespace rclprof::test
