// The advice that a profile gets without a calibration.

#include "analyzer/advice/profiled_machine.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "analyzer/analysis.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::StartsWith;

/// One saturated lock that changes core after every section, with a CPU for each thread.
struct Saturated {
  int threads = 2;
  double pause_ns = 5000;
  double misses = 200;

  Profile profile() const {
    constexpr double kTransferNs = 100;
    const double hold_ns = 300 + misses * kTransferNs;
    const double cycle_ns = std::max(threads * hold_ns, 1.2 * (pause_ns + hold_ns));
    Profile run = run_of(threads);
    run.cpus = threads;
    run.transfer_ns = kTransferNs;
    Lock& lock = add_lock(run, 1, 50);
    for (Usage& usage : lock.usage) {
      usage.acquisitions = usage.contended = static_cast<std::uint64_t>(kSecond / cycle_ns);
      usage.hold_ns = static_cast<std::uint64_t>(kSecond * hold_ns / cycle_ns);
      usage.cs_ns = static_cast<std::uint64_t>(kSecond * (1 - pause_ns / cycle_ns));
      usage.wait_ns = usage.cs_ns - usage.hold_ns;
    }
    lock.cpu_changes = lock.thread_changes = lock.usage[0].acquisitions * threads;
    lock.misses_per_cs = misses;
    lock.misses_source = "timing";
    return run;
  }
};

/// "algorithm: reason".
std::string advice_for(const Profile& profile, std::optional<int> threads = {}) {
  const Machine machine = profiled_machine(profile);
  const Analysis analysis = analyse(profile, machine, threads);
  const Advice& advice = analysis.assessments.at(0).advice;
  return name_of(algorithm_for(advice.verdict, profile.locks[0], machine)) + (": " + advice.reason);
}

const auto kNoCoreToSpare = AllOf(StartsWith("loiter: "), HasSubstr("No core can be spared"));
const auto kServerIsSlower = AllOf(StartsWith("loiter: "), HasSubstr("RCL would have only"));

TEST(ProfiledMachine, AdvisesRclWhereMovingTheDataCostsMoreThanACpuGives) {
  EXPECT_THAT(advice_for(Saturated().profile()),
              AllOf(StartsWith("rcl: "), HasSubstr("(modelled)")));
  EXPECT_THAT(advice_for(Saturated{.misses = 20}.profile()), kServerIsSlower);
}

TEST(ProfiledMachine, PrefersOneThreadAtATimeToAServerIfThreadsComeBackSoon) {
  EXPECT_THAT(advice_for(Saturated{.pause_ns = 500}.profile()), kServerIsSlower);
}

TEST(ProfiledMachine, AdvisesRclForFewMissesOnlyAmongManyCpus) {
  EXPECT_THAT(advice_for(Saturated{.threads = 48, .misses = 5}.profile()), StartsWith("rcl: "));
  const Profile two = Saturated{.pause_ns = 3000, .misses = 5}.profile();
  EXPECT_THAT(advice_for(two), kServerIsSlower);
  EXPECT_THAT(advice_for(two, 48), StartsWith("rcl: "));
}

TEST(ProfiledMachine, SparesNoCoreUnderAQuotaOrAmongSiblingsOrFromOtherThreads) {
  Profile limited = Saturated().profile();
  limited.cpu_quota = 1.5;
  EXPECT_THAT(advice_for(limited), kNoCoreToSpare);
  EXPECT_EQ(profiled_machine(limited).description, "2 CPUs under a quota of 1.5");

  Profile siblings = Saturated().profile();
  siblings.cores = 1;
  EXPECT_THAT(advice_for(siblings), kNoCoreToSpare);

  Profile busy = Saturated().profile();
  busy.threads.push_back({.lifetime_ns = kSecond, .running_ns = kSecond / 2});
  EXPECT_THAT(advice_for(busy), kNoCoreToSpare);
}

TEST(ProfiledMachine, KeepsACoolLockAndLetsTheWaitersOfABlockingHolderSleep) {
  EXPECT_THAT(advice_for(sections(2, 5)), StartsWith("posix: "));
  Profile blocking = Saturated().profile();
  blocking.locks[0].blocking_time = 0.9;
  EXPECT_THAT(advice_for(blocking), AllOf(StartsWith("loiter: "), HasSubstr("holder blocks")));
}

}  // namespace
}  // namespace rclprof::testing
