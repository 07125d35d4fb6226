// What locks are called, and that the names, old and new, select them in reports and plans.

#include <set>

#include "profiler/store/store.hpp"
#include "support/text/text.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::HasSubstr;
using ::testing::StartsWith;

Json taken(const Json& report, int times) {
  return one_with(report.at("locks"), "acquisitions", times);
}

std::string name_of_taken(const Json& report, int times) { return taken(report, times)["name"]; }

class MemberNames : public SystemTest, public ::testing::WithParamInterface<const char*> {
 protected:
  const Json report_ = profile({program(GetParam())});
};

TEST_P(MemberNames, MemberIsNamedForItsClassWhereverTheObjectLies) {
  const std::map<int, std::string> names = {
      {1, "Cache::mu_"},          {2, "Cache::mu_"},
      {3, "Cache::mu_"},          {4, "atlas::Map::theme_mutex"},
      {6, "Cache::mu_"},          {7, "Cache::mu_"},
      {8, "Cache::mu_"},          {9, "Inbox::in"},
      {10, "Outbox::out"},        {11, "Journal::append_gate"},
      {12, "Journal::sync_gate"}, {13, "Connection::send_lock"},
      {14, "Cache::mu_"},         {15, "Journal::sync_gate"},
      {16, "Inbox::in"},          {17, "Aligned::mutex"}};
  for (const auto& [times, name] : names) EXPECT_EQ(name_of_taken(report_, times), name) << times;
  EXPECT_EQ(name_of_taken(report_, 5), "on_the_heap") << "a bare mutex is nobody's member";
  EXPECT_THAT(name_of_taken(report_, 18), ::testing::AnyOf("Listener::accept_lock", "initialised"))
      << "a lookalike's name is worse than the maker's";
}

TEST_P(MemberNames, ArrayOfShardsIsOneRowButATableOfPurposesIsNot) {
  for (const auto& [times, name] :
       {std::pair(80, "shards[].mutex"), {88, "Shard::mutex"}, {96, "Shard::mutex"}}) {
    EXPECT_EQ(name_of_taken(report_, times), name);
    EXPECT_EQ(taken(report_, times)["instances"], 8);
  }
  EXPECT_EQ(name_of_taken(report_, 33), "purposes[2]");
}

TEST_P(MemberNames, InlinedFunctionsAreInStacksWithPathsThatOpen) {
  const Json stack = taken(report_, 3)["created_at"];
  EXPECT_THAT(functions_in(stack), ::testing::Contains(StartsWith("std::make_shared<Cache")));
  const std::filesystem::path file = taken(report_, 3)["file"].get<std::string>();
  EXPECT_TRUE(file.is_absolute() && exists(file)) << file;
}

INSTANTIATE_TEST_SUITE_P(, MemberNames,
                         ::testing::Values("members", "members_unoptimised", "members_split"),
                         [](const auto& build) { return std::string(build.param); });

class Names : public SystemTest {
 protected:
  /// The acquisitions of the locks that a plan of one entry matches.
  double matched_by(const std::string& keys, const Args& argv) {
    dir_.write("plan.toml", "version = 1\n[[lock]]\nalgorithm = \"mcs\"\n" + keys + "\n");
    return total(apply({"plan.toml"}, argv).at("locks"), "acquisitions");
  }
  double matched_by_name(const std::string& name, const Args& argv) {
    return matched_by("name = \"" + name + "\"", argv);
  }

  Json selected_by(const std::string& wanted) const {
    return report("rclprof.db", {"--lock", wanted}).at("locks").at(0).at("acquisitions");
  }

  /// Makes the profile as release 1 would have: it had only the names of sites, and no arrays.
  void write_as_release_one(const std::string& file) const {
    Profile old = load_profile(dir_ / "rclprof.db");
    std::vector<Lock> locks;
    for (const Lock& lock : old.locks) {
      const LockSite site = site_of(lock);
      Lock plain{lock.id,   lock.kind, lock.origin,    {}, site.name.value_or(""), site.function,
                 site.file, site.line, lock.created_at};
      plain.usage = lock.usage;
      if (!lock.group) locks.push_back(plain);
      for (const LockPart& part : lock.group ? lock.parts : std::vector<LockPart>()) {
        Lock& element = locks.emplace_back(plain);
        element.id = part.id;
        element.name = part.name.value_or("");
        element.usage.at(0).acquisitions /= lock.parts.size();
      }
    }
    old.locks = locks;
    save_profile(old, dir_ / file);
  }

  const Args members_ = {program("members")};
};

TEST_F(Names, ReportsTakeTheNewNamesAndTheOld) {
  profile(members_);
  EXPECT_EQ(selected_by("atlas::Map::theme_mutex"), 4);
  EXPECT_EQ(selected_by("Map::theme_mutex"), 4);
  EXPECT_EQ(selected_by("on_an_aligned_stack"), 17);
  EXPECT_EQ(selected_by("shards[].mutex"), 80);
  EXPECT_EQ(selected_by("shards[3].mutex"), 80);
  EXPECT_EQ(report("rclprof.db", {"--filter", "Journal::"}).at("locks").size(), 3);
  EXPECT_EQ(report("rclprof.db", {"--filter", "on_the_heap"}).at("locks").size(), 5);
}

TEST_F(Names, ElementKeepsItsIdInReportsAndPlans) {
  const Json stats = apply({"--all", "mcs"}, members_);
  profile(members_);
  std::set<int> rows;
  for (const Json& element : all_with(stats.at("locks"), "acquisitions", 10)) {
    rows.insert(selected_by(element["id"]).get<int>());
    EXPECT_EQ(matched_by("id = " + element["id"].dump(), members_), 10);
  }
  EXPECT_EQ(rows, (std::set{10, 80}));
}

TEST_F(Names, RunNeverClaimsToHaveTimedAWholeArray) {
  const Json array = taken(profile(members_), 80);
  const Profile whole = load_profile(dir_ / "rclprof.db");
  EXPECT_THAT(warnings_of(profile(members_, {"--lock", array["id"]})), HasSubstr("Use --exact"));
  EXPECT_FALSE(load_profile(dir_ / "rclprof.db").focus);
  const LockPart element =
      std::ranges::find(whole.locks, "shards[].mutex", &Lock::name)->parts.at(0);
  const Json apart = profile(members_, {"--lock", format_id(element.id)});
  EXPECT_EQ(lock_with_id(apart, format_id(element.id))["acquisitions"], 10);
}

TEST_F(Names, PlansTakeTheNewNamesAndTheOld) {
  const Json report = profile(members_);
  EXPECT_EQ(matched_by_name("Cache::mu_", members_), 1 + 2 + 3 + 6 + 7 + 8 + 14);
  EXPECT_EQ(matched_by_name("Shard::mutex", members_), 88 + 96);
  EXPECT_EQ(matched_by_name("shards[].mutex", members_), 80);
  EXPECT_EQ(matched_by("id = " + taken(report, 80)["id"].dump(), members_), 80);
  EXPECT_EQ(matched_by_name("shards[3].mutex", members_), 10);
  std::string copied;
  for (const std::string key : {"id", "name", "function", "file", "line"}) {
    copied += key + " = " + taken(report, 11)[key].dump() + "\n";
  }
  EXPECT_EQ(matched_by(copied, members_), 11);
  EXPECT_EQ(matched_by_name("mutex", members_), 0);
  EXPECT_EQ(matched_by_name("lookalikes", members_), 9 + 10);
}

TEST_F(Names, ReportsPlanForAnArrayMatchesAllItsElements) {
  profile(members_);
  Profile hot = load_profile(dir_ / "rclprof.db");
  for (Lock& lock : hot.locks) {
    if (lock.group != "array") continue;
    Usage& usage = lock.usage.at(0);
    usage = {usage.thread, false, 1, 1'000'000, 10'000, 5'000, 0, 800'000, 100'000, 900'000};
    lock.shared = true;
    lock.blocking_sections = 0;
  }
  save_profile(hot, dir_ / "hot.db");
  std::filesystem::remove(dir_ / "rclprof.db");
  report("hot.db", {"--plan", "plan.toml"});
  const Applied applied = launch({"plan.toml"}, members_);
  EXPECT_EQ(total(applied.stats.at("locks"), "acquisitions"), 80 + 88 + 96 + 200)
      << applied << dir_.read("plan.toml");
}

TEST_F(Names, PlanThatNamesAMemberSaysThatItNeedsTheProfile) {
  dir_.write("plan.toml", "version = 1\n[[lock]]\nalgorithm = \"mcs\"\nname = \"Cache::mu_\"\n");
  EXPECT_THAT(launch({"plan.toml"}, members_).err, HasSubstr("beside the plan as rclprof.db"));
}

TEST_F(Names, MergeAndDiffPairLocksWithThoseOfReleaseOne) {
  const Json report = profile(members_);
  write_as_release_one("old.db");
  ASSERT_GT(this->report("old.db").at("locks").size(), report.at("locks").size());
  ASSERT_EQ(rclprof({"merge", "-o", "both.db", "old.db", "rclprof.db"}).status, 0);
  const Json both = this->report("both.db");
  EXPECT_EQ(both.at("locks").size(), report.at("locks").size());
  EXPECT_EQ(name_of_taken(both, 2 * 13), "Connection::send_lock");
  EXPECT_EQ(name_of_taken(both, 2 * 80), "shards[].mutex");
  const Json diff = parse_json(rclprof({"diff", "--format", "json", "old.db", "rclprof.db"}).out);
  EXPECT_EQ(diff.at("locks").size(), report.at("locks").size());
}

TEST_F(Names, LockFromAWrapperIsNamedForTheWrappersCaller) {
  const std::string library = dir_.copy(program("libtokens.so"), "lib/libtokens.so");
  env_["LD_LIBRARY_PATH"] = dir_ / "lib";
  ASSERT_EQ(bare({"strip", "--strip-debug", library}).status, 0);
  const Json report = profile({program("library_user")});
  EXPECT_EQ(name_of_taken(report, 1), "open_registry");
  EXPECT_EQ(name_of_taken(report, 2), "open_store");
  EXPECT_EQ(name_of_taken(report, 3), "set_up_codecs");
  EXPECT_EQ(name_of_taken(report, 5), "queue_new");
  EXPECT_EQ(matched_by_name("open_store", {program("library_user")}), 2);
  EXPECT_EQ(matched_by_name("fresh_token", {program("library_user")}), 1 + 2 + 3);
}

TEST_F(Names, StrippedLibraryHasTheNearestNamedFunctions) {
  const std::string library = dir_.copy(program("libtokens.so"), "lib/libtokens.so");
  env_["LD_LIBRARY_PATH"] = dir_ / "lib";
  ASSERT_EQ(bare({"strip", library}).status, 0);
  const Json report = profile({program("library_user")});
  EXPECT_EQ(name_of_taken(report, 1), "open_registry");
  EXPECT_EQ(name_of_taken(report, 3), "lock under load_codecs");
  EXPECT_EQ(name_of_taken(report, 4), "lock in count_bytes");
  EXPECT_EQ(selected_by("count_bytes"), 4);
  EXPECT_EQ(matched_by_name("lock in count_bytes", {program("library_user")}), 4);
}

TEST_F(Names, PoolHasOneIdWhicheverOfItsMutexesIsUsed) {
  const Json first = profile({program("pools"), "0"});
  EXPECT_EQ(name_of_taken(first, 101), "atomic shared_ptr lock pool");
  EXPECT_EQ(name_of_taken(first, 102), "libatomic's lock pool");
  for (const char* other : {"1", "2", "3"}) {
    const Args argv = {program("pools"), other};
    for (const int times : {101, 102}) {
      EXPECT_EQ(matched_by("id = " + taken(first, times)["id"].dump(), argv), times);
    }
  }
}

}  // namespace
}  // namespace rclprof::test
