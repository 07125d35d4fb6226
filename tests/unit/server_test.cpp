#include <fcntl.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <array>
#include <vector>

#include "runtime/server/cpus.hpp"
#include "runtime/server/miss_meter.hpp"
#include "runtime/server/rebalance.hpp"
#include "runtime/shim/first_look.hpp"

namespace rcl {
namespace {

Fitting fit(const std::vector<int>& wanted, int cpus, std::uint32_t quota = 0) {
  cpu_set_t allowed{};
  for (int cpu = 0; cpu < cpus; ++cpu) CPU_SET(cpu, &allowed);
  return fit_servers(wanted, allowed, {}, quota);
}

TEST(Fitting, AQuotaKeepsAWholeCpuForTheClients) {
  const std::vector<int> wanted = {kAutoCpu, 3, kAutoCpu};
  EXPECT_EQ(fit(wanted, 8, 1900).servers, 0);
  EXPECT_EQ(fit(wanted, 8, 2000).servers, 1);
  EXPECT_EQ(fit(wanted, 8, 3500).servers, 2);
  EXPECT_FALSE(fit(wanted, 8, 64'000).changed);
}

TEST(Fitting, OneCpuAlwaysStaysWithTheClients) {
  EXPECT_EQ(fit({0}, 1).servers, 0);
  const Fitting fitting = fit({kAutoCpu, 0, 1, kAutoCpu, 9}, 3);
  EXPECT_EQ(fitting.servers, 2);
  EXPECT_TRUE(fitting.changed);
  EXPECT_FALSE(fitting.is_crowded(0));
  for (const std::uint32_t server : fitting.fitted) EXPECT_LT(server, 2);
}

TEST(Fitting, ServersThatNameOneCpuBothRunOnIt) {
  const Fitting fitting = fit({1, 1}, 2);
  EXPECT_EQ(fitting.servers, 2);
  EXPECT_FALSE(fitting.changed);
  EXPECT_TRUE(fitting.is_crowded(1));
}

/// Server 0 of three, with a made-up clock.
class Rebalancing : public ::testing::Test {
 protected:
  /// Repeats the scans back to back for some windows, or until a move.
  std::optional<Rebalancer::Move> run(int windows,
                                      const std::vector<std::vector<const void*>>& scans) {
    constexpr Ticks kScan = Rebalancer::kWindowTicks / 100;
    for (std::size_t scan = 0; scan < windows * 100UL; ++scan, now += kScan) {
      ScanTally tally;
      for (const void* lock : scans[scan % scans.size()]) tally.add(lock);
      if (auto move = rebalancer.after_scan(tally, now, now + kScan, gauges, 0)) return move;
    }
    return std::nullopt;
  }

  void set_busy(int server, std::uint32_t permille) { gauges[server].write(permille, ~Ticks{0}); }

  Rebalancer rebalancer;
  std::array<BusyGauge, 3> gauges{};
  Ticks now = 1;
  const int hot = 0, warm = 0, cold = 0;
};

TEST_F(Rebalancing, WorstNeighbourOfTheBusiestLockGoesToTheIdlestServer) {
  set_busy(1, 300);
  const auto move = run(2, {{&hot}, {&hot, &warm}, {&warm, &hot}, {&hot, &cold}});
  ASSERT_TRUE(move);
  EXPECT_EQ(move->lock, &warm);
  EXPECT_EQ(move->server, 2);
}

TEST_F(Rebalancing, LocksThatSeldomMeetStay) {
  EXPECT_FALSE(run(20, {{&hot, &hot}, {&warm}, {&hot}, {&warm}, {&hot}, {&hot, &warm}}));
}

TEST_F(Rebalancing, ShortBurstsMoveNothing) {
  for (int burst = 0; burst < 5; ++burst) {
    EXPECT_FALSE(run(1, {{&hot, &warm}}));
    EXPECT_FALSE(run(1, {{&hot}}));
  }
}

TEST_F(Rebalancing, NothingMovesToAServerThatWouldBeAsBusyUntilItFallsIdle) {
  set_busy(1, 450);
  gauges[2].write(900, 10 * Rebalancer::kWindowTicks);
  EXPECT_FALSE(run(9, {{&hot, &warm}}));
  EXPECT_TRUE(run(2, {{&hot, &warm}}));
}

TEST_F(Rebalancing, EachMoveTakesLongerThanTheLast) {
  int moves = 0;
  for (int window = 0; window < 300; ++window) moves += run(1, {{&hot, &warm}}) ? 1 : 0;
  EXPECT_EQ(moves, 7);  // after 2, 4, ... 128 windows
}

/// A made-up machine. An answer is ready after `ready` ticks, and a transfer takes 400.
Ticks delay_after(shim::FirstLook& first_look, int trips, Ticks ready) {
  for (int trip = 0; trip < trips; ++trip) {
    const bool on_trial = first_look.begin_trip();
    const Ticks delay = first_look.delay();
    if (delay != 0) first_look.judge_look(delay >= ready);
    if (on_trial)
      first_look.record(delay >= ready ? delay + 400 : ready + (delay == 0 ? 800 : 1200));
  }
  return first_look.delay();
}

TEST(FirstLook, LooksJustAfterTheAnswerAndFollowsIt) {
  shim::FirstLook first_look{};
  EXPECT_EQ(delay_after(first_look, 1000, 800), 800);
  EXPECT_NEAR(delay_after(first_look, 1000, 1000), 1025, 25);
  EXPECT_EQ(delay_after(first_look, 1000, 3000), 0);
  EXPECT_NEAR(delay_after(first_look, shim::FirstLook::kPeriod, 600), 625, 25);
}

TEST(FirstLook, PollsWhereLittleIsToBeGained) {
  for (const Ticks ready : {3000, 100'000}) {
    shim::FirstLook first_look{};
    EXPECT_EQ(delay_after(first_look, 1000, ready), 0);
  }
}

TEST(MissMeter, LeavesNoDescriptorAndGivesNoFigureWithoutACounter) {
  const auto lowest_free = [] {
    const int fd = open("/dev/null", O_RDONLY);
    close(fd);
    return fd;
  };
  const int before = lowest_free();
  MissMeter meter;
  if (!meter.open(PERF_TYPE_SOFTWARE, PERF_COUNT_SW_PAGE_FAULTS)) GTEST_SKIP() << "no perf events";
  EXPECT_EQ(lowest_free(), before);
  MissTotals totals{};
  totals.add(meter.read(), meter.read());
  EXPECT_EQ(totals.per_section(), std::nullopt);
  totals.add(10, 16, 4);
  EXPECT_EQ(totals.per_section(), 1.5);
}

}  // namespace
}  // namespace rcl
