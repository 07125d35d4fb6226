// SANL's decisions, on scripted times.

#include <gtest/gtest.h>

#include <vector>

#include "runtime/algorithms/sanl/serving.hpp"
#include "runtime/plan/choice.hpp"
#include "runtime/server/ids.hpp"

namespace rcl::algorithms::sanl {
namespace {

Parameters with(const std::string& settings) { return parse_choice("sanl:" + settings).parameters; }

constexpr Opinion kNo{};
constexpr Opinion kDelegate{true, false};
constexpr Opinion kBoth{true, true};

TEST(SanlLevel, GivesTheLastSectionHalfTheWeight) {
  Level level{};
  level.add(80, 100);
  EXPECT_TRUE(level.reaches(39) && !level.reaches(41));
  level.add(20, 100);
  EXPECT_TRUE(level.reaches(29) && !level.reaches(31));
  level.add(5, 0);  // the clocks of two CPUs disagree
  EXPECT_TRUE(level.reaches(64) && !level.reaches(66));
}

TEST(SanlLeaning, ChangesOnlyWhenTheEvidenceLeadsByMoreThanTheMargin) {
  Leaning leaning{};
  std::string history;
  for (const char evidence : std::string("1010110110010000")) {
    leaning.weigh(evidence == '1', 2);
    history += leaning.yes() ? '1' : '0';
  }
  EXPECT_EQ(history, "0000000011111000");
}

TEST(SanlBallot, NeedsMoreThanHalfOfAtLeastTwoThreads) {
  Ballot ballot{};
  Vote votes[3]{};
  ballot.cast(votes[0], 7, kBoth);
  EXPECT_EQ(ballot.majority(), kNo);
  ballot.cast(votes[1], 7, kNo);
  EXPECT_EQ(ballot.majority(), kNo);
  ballot.cast(votes[2], 7, kDelegate);
  EXPECT_EQ(ballot.majority(), kDelegate);
  ballot.cast(votes[1], 7, kBoth);
  EXPECT_EQ(ballot.majority(), kBoth);
  ballot.cast(votes[0], 8, kNo);
  EXPECT_EQ(ballot.majority(), kDelegate);
}

TEST(SanlBallot, ForgetsAThreadAfterARoundWithoutIt) {
  for (const std::uint64_t first : {5, 1022, 1023}) {  // the ballot's own count of rounds wraps
    Ballot ballot{};
    Vote stays{};
    Vote leaves{};
    ballot.cast(leaves, first - 1, kBoth);
    ballot.cast(leaves, first, kBoth);
    ballot.cast(leaves, first + 1, kBoth);
    ballot.cast(stays, first + 1, kBoth);
    ballot.cast(stays, first + 2, kBoth);
    ballot.cast(leaves, first + 1, kNo);  // too late to count
    EXPECT_EQ(ballot.majority(), kBoth);
    ballot.cast(stays, first + 3, kBoth);
    EXPECT_EQ(ballot.majority(), kNo);
  }
}

TEST(SanlBallot, CountsNoMoreVotersThanItHasRoomFor) {
  Ballot ballot{};
  std::vector<Vote> votes(3 * Ballot::kMostVoters);
  for (Vote& vote : votes) ballot.cast(vote, 1, kDelegate);
  EXPECT_EQ(ballot.majority(), kDelegate);
  for (Vote& vote : votes) ballot.cast(vote, 2, kNo);
  EXPECT_EQ(ballot.majority(), kNo);
}

class SanlVote : public ::testing::Test {
 protected:
  /// Each thread spends its percentage of each period in the lock. Returns the last one's choice.
  Choice run(const std::vector<Ticks>& percents, int periods = 20) {
    Choice choice{};
    for (int period = 0; period < periods; ++period, now_ += 100) {
      for (std::size_t thread = 0; thread < percents.size(); ++thread) {
        choice = threads_[thread].begin(this, ballot_, parameters_, now_);
        threads_[thread].end(this, [&] { return now_ + percents[thread]; });
      }
    }
    return choice;
  }

  bool admits(Choice choice, std::uint16_t node, ServerNode server) const {
    return is_admitted(choice, ballot_, parameters_, node, server);
  }

  Parameters parameters_ = with("vote_ticks=10000");
  Ballot ballot_{};
  Voters threads_[3]{};
  Ticks now_ = 1;
};

TEST_F(SanlVote, FollowsAChangeOfPhaseButNotABlip) {
  EXPECT_FALSE(run({15, 15}).delegates);
  EXPECT_FALSE(run({90, 90}, 4).delegates);
  EXPECT_FALSE(run({2, 2}).delegates);
  EXPECT_TRUE(run({20, 20}).delegates);
  EXPECT_TRUE(run({2, 2}, 6).delegates);
  EXPECT_FALSE(run({2, 2}).delegates);
}

TEST_F(SanlVote, BindsTheMinority) {
  EXPECT_TRUE(run({90, 90, 1}).delegates);
  EXPECT_FALSE(run({1, 1, 90}).delegates);
}

TEST_F(SanlVote, ReturnsInPlaceWhenOneThreadIsLeft) {
  EXPECT_TRUE(run({90, 90}).delegates);
  EXPECT_FALSE(run({90}, 200).delegates);
}

TEST_F(SanlVote, IsOverruledByThresholdsOfZeroAndAHundred) {
  parameters_ = with("theta_l=0:theta_f=0");
  const Choice first = run({1}, 1);
  EXPECT_TRUE(first.delegates);
  EXPECT_FALSE(admits(first, 1, 0));
  parameters_ = with("theta_l=100:theta_f=100");
  const Choice saturated = run({100, 100}, 60);
  EXPECT_FALSE(saturated.delegates);
  EXPECT_TRUE(admits(saturated, 1, 0));
}

TEST_F(SanlVote, SurvivesAStreamOfLocksThatAreUsedOnce) {
  const char others[400] = {};
  Ballot unused{};
  Choice choice{};
  for (const char& other : others) {
    for (Voters& thread : threads_) thread.begin(&other, unused, parameters_, now_);
    choice = run({90, 90}, 1);
  }
  EXPECT_TRUE(choice.delegates);
}

TEST_F(SanlVote, RestrictsOnlyPressingRemoteThreadsAndOnlyIfMostPress) {
  EXPECT_TRUE(admits(run({30, 30, 90}), 1, 0)) << "free mode";
  EXPECT_TRUE(admits(run({90, 90, 30}), 1, 0)) << "a mild thread";
  const Choice pressing = run({90, 90, 90});
  EXPECT_FALSE(admits(pressing, 1, 0));
  EXPECT_TRUE(admits(pressing, 1, 1));
  EXPECT_TRUE(admits(pressing, 1, std::nullopt));
  run({30, 30});
  EXPECT_TRUE(admits(pressing, 1, 0)) << "the contention has come down meanwhile";
}

/// The scan after which a server steps down, counted from 1, or 0.
std::size_t last_scan(const std::string& settings, const std::string& served) {
  Tenure tenure(with(settings));
  for (std::size_t scan = 0; scan < served.size(); ++scan) {
    if (!tenure.goes_on_after(served[scan] - '0')) return scan + 1;
  }
  return 0;
}

TEST(SanlTenure, EndsWhenEmptyScansLeadOrEnoughWereBusy) {
  EXPECT_EQ(last_scan("idle_scans=0", "110"), 3);
  EXPECT_EQ(last_scan("idle_scans=2", "0000"), 3);
  EXPECT_EQ(last_scan("idle_scans=2", "0010101"), 0);
  EXPECT_EQ(last_scan("idle_scans=2", "1111000"), 7);
  EXPECT_EQ(last_scan("busy_scans=3", "9010010"), 6);
}

TEST(Ids, AreTheLowestFreeAndRunOut) {
  Ids ids{};
  for (std::uint32_t id = 0; id < Ids::kCount; ++id) ASSERT_EQ(ids.take(), id);
  EXPECT_EQ(ids.take(), Ids::kNone);
  for (std::uint32_t id = 0; id < Ids::kCount; ++id) {
    if (id != 0 && id != 700) ids.give_back(id);
  }
  EXPECT_EQ(ids.take(), 1);
  std::vector<std::uint32_t> in_use;
  ids.for_each([&](std::uint32_t id) { in_use.push_back(id); });
  EXPECT_EQ(in_use, (std::vector<std::uint32_t>{0, 1, 700}));
  EXPECT_EQ(ids.taken(), 3);
}

}  // namespace
}  // namespace rcl::algorithms::sanl
