// Which objects share an id, that ids last from run to run, and what locks are called.

#include <filesystem>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::Contains;
using ::testing::EndsWith;
using ::testing::MatchesRegex;
using ::testing::UnorderedElementsAre;

// The identity program takes each of its locks a different number of times.
constexpr int kInitialised = 101;
constexpr int kGlobal = 102;
constexpr int kHeap = 103;
constexpr int kStack = 104;
constexpr int kFirstMember = 105;
constexpr int kSecondMember = 106;
constexpr int kArray = 640;

Json lock_taken(const Json& report, int times) {
  return one_with(report.at("locks"), "acquisitions", times);
}

std::map<int, std::string> ids_in(const Json& report) {
  std::map<int, std::string> ids;
  for (const int times :
       {kInitialised, kGlobal, kHeap, kStack, kFirstMember, kSecondMember, kArray}) {
    ids[times] = lock_taken(report, times)["id"];
  }
  return ids;
}

class IdentityInEachBuild : public SystemTest, public ::testing::WithParamInterface<const char*> {
 protected:
  const std::string program_ = program(GetParam());
};

TEST_P(IdentityInEachBuild, IdsDoNotDependOnTheRunOrOnWhoLocksFirst) {
  const auto ids = ids_in(profile({program_, "origins", "0"}));
  EXPECT_EQ(ids_in(profile({program_, "origins", "0"})), ids);
  EXPECT_EQ(ids_in(profile({program_, "origins", "1"})), ids);
}

TEST_P(IdentityInEachBuild, IdsSurviveMovingTheBinary) {
  const std::string moved = dir_.copy(program_, std::string("elsewhere/") + GetParam());
  EXPECT_EQ(ids_in(profile({moved, "origins"})), ids_in(profile({program_, "origins"})));
}

TEST_P(IdentityInEachBuild, LocksAreNamedAfterTheirSymbolMemberOrMaker) {
  const Json report = profile({program_, "origins"});
  const auto expect_named = [&](int times, const char* origin, const char* name) {
    Json lock = lock_taken(report, times);
    EXPECT_EQ(lock["origin"], origin);
    EXPECT_EQ(lock["name"], name);
    EXPECT_THAT(lock["id"].get<std::string>(), MatchesRegex("[0-9a-f]{16}"));
  };
  expect_named(kInitialised, "init", "bank::init_till");
  expect_named(kGlobal, "global", "bank::vault_lock");
  expect_named(kHeap, "heap", "bank::Account::mutex");
  expect_named(kStack, "stack", "bank::audit");
}

TEST_P(IdentityInEachBuild, MembersHaveIdsOfTheirOwnButAnArraySharesOne) {
  const Json report = profile({program_, "origins"});
  EXPECT_NE(lock_taken(report, kFirstMember)["id"], lock_taken(report, kSecondMember)["id"]);
  EXPECT_EQ(lock_taken(report, kArray)["instances"], 64);
}

TEST_P(IdentityInEachBuild, LockAtAReusedAddressIsANewLock) {
  const Json report = profile({program_, "reused-addresses"});
  for (const int times : {11, 12, 21, 22, 31, 32}) {
    EXPECT_EQ(lock_taken(report, times)["instances"], 1) << times;
  }
}

TEST_P(IdentityInEachBuild, ApplyFindsTheSameIdsAsRun) {
  const auto ids = ids_in(profile({program_, "origins", "0"}));
  EXPECT_EQ(ids_in(apply({"--all", "rcl"}, {program_, "origins", "1"})), ids);
}

INSTANTIATE_TEST_SUITE_P(, IdentityInEachBuild,
                         ::testing::Values("identity", "identity_unoptimised", "identity_jemalloc",
                                           "identity_tcmalloc"),
                         [](const auto& build) { return std::string(build.param); });

using Identity = SystemTest;

TEST_F(Identity, ReportGivesTheFileAndLineOfEachLock) {
  const Profiled profiled = run({program("identity"), "origins"});
  Json lines = parse_json(profiled.out);
  for (const int times : {kInitialised, kGlobal, kHeap}) {
    Json lock = lock_taken(profiled.report, times);
    EXPECT_THAT(lock["file"].get<std::string>(), EndsWith("identity.cpp"));
    EXPECT_EQ(lock["line"], lines[lock["origin"].get<std::string>()]) << lock["name"];
  }
  Json initialised = lock_taken(profiled.report, kInitialised);
  EXPECT_EQ(initialised["function"], "bank::init_till");
  EXPECT_THAT(functions_in(initialised["created_at"]), Contains("bank::init_till"));
}

TEST_F(Identity, StrippedBinaryKeepsItsIdsAndHasNullForItsLines) {
  const std::string stripped = dir_.copy(program("identity"), "stripped/identity");
  ASSERT_EQ(bare({"strip", stripped}).status, 0);
  const Json report = profile({stripped, "origins"});
  EXPECT_EQ(ids_in(report), ids_in(profile({program("identity"), "origins"})));
  EXPECT_EQ(lock_taken(report, kGlobal).at("line"), nullptr);
}

TEST_F(Identity, EachInstanceThatWasLockedHasItsOwnFigures) {
  Json lock = lock_named(profile({program("identity"), "instances"}), "bank::init_till");
  EXPECT_EQ(lock["instances"], 4);
  EXPECT_EQ(lock["acquisitions"], 1000);
  std::vector<double> counts;
  for (Json& instance : lock["instance_figures"]) {
    counts.push_back(number(instance["acquisitions"]));
    EXPECT_EQ(instance["partial"], false);
    EXPECT_EQ(all_with(lock["instance_figures"], "address", instance["address"]).size(), 1);
  }
  EXPECT_THAT(counts, UnorderedElementsAre(100, 200, 300, 400));
}

TEST_F(Identity, ThousandsOfSitesGetAnIdEach) {
  const Json report = profile({program("scale"), "many-sites", "2000"});
  EXPECT_EQ(all_with(report.at("locks"), "acquisitions", 1).size(), 2000);
}

TEST_F(Identity, ProfileIsReportedTheSameWithoutTheBinary) {
  const std::string copy = dir_.copy(program("identity"), "identity");
  const Json before = profile({copy, "origins"});
  std::filesystem::remove(copy);
  dir_.copy(dir_ / "rclprof.db", "elsewhere/moved.db");
  const Json after = report("elsewhere/moved.db");
  EXPECT_EQ(after.at("locks"), before.at("locks"));
  EXPECT_EQ(lock_taken(after, kGlobal)["name"], "bank::vault_lock");
}

}  // namespace
}  // namespace rclprof::test
