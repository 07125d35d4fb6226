// A profile agrees with what the program measured about itself in the same run.

#include <fstream>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

constexpr double kPoints = 3;

/// The machine's time so far, in the kernel's ticks.
struct CpuTimes {
  double busy = 0;
  double stolen = 0;  // wanted, and withheld by a hypervisor
};

CpuTimes cpu_times() {
  std::ifstream stat("/proc/stat");
  std::string label;
  double user = 0, nice = 0, system = 0, idle = 0, io = 0, interrupts = 0, deferred = 0, stolen = 0;
  stat >> label >> user >> nice >> system >> idle >> io >> interrupts >> deferred >> stolen;
  return {user + nice + system + interrupts + deferred, stolen};
}

/// A profile samples sections. Time that a hypervisor withholds comes in a few long stalls, which
/// a sample hits or misses by chance, so the tolerances grow with its share.
class Accuracy : public SystemTest {
 protected:
  /// Since the test began, from 0 to 1.
  double stolen() const {
    const CpuTimes now = cpu_times();
    const double stolen = now.stolen - began_.stolen;
    return stolen / std::max(stolen + now.busy - began_.busy, 1.0);
  }
  /// For a percentage.
  double points() const { return kPoints + 50 * stolen(); }
  /// For a ratio.
  double within(double on_own_cpus) const { return on_own_cpus + stolen(); }

  /// Returns timed_lock's entry, having checked it against the program's own figures.
  Json expect_agreement(const std::string& scenario, const Args& options = {}) {
    const Profiled profiled = run({program("timed_sections"), scenario}, options);
    EXPECT_EQ(profiled.status, 0) << profiled;
    own_ = parse_json(profiled.out);
    report_ = profiled.report;
    Json lock = lock_named(report_, "timed_lock");
    EXPECT_EQ(lock["acquisitions"], own_["acquisitions"]);
    EXPECT_NEAR(number(lock["cs_percent"]), number(own_["cs_percent"]), points());
    EXPECT_NEAR(number(report_["cs_percent"]), number(own_["cs_percent"]), points());
    return lock;
  }

  Json own_;
  Json report_;
  CpuTimes began_ = cpu_times();
};

TEST_F(Accuracy, UncontendedLockAgreesAndShowsNoWaiting) {
  Json lock = expect_agreement("uncontended");
  EXPECT_EQ(lock["contended"], 0);
  EXPECT_EQ(lock["wait_ns"], 0);
  EXPECT_NEAR(number(lock["hold_ns"]) / number(own_["cs_ns"]), 1, within(0.1));
}

TEST_F(Accuracy, ContendedLockAgreesAndItsTimeIsWaitingPlusHolding) {
  Json lock = expect_agreement("contended");
  EXPECT_GT(number(lock["contended"]), 0);
  EXPECT_NEAR((number(lock["wait_ns"]) + number(lock["hold_ns"])) / number(own_["cs_ns"]), 1,
              within(0.3));
}

TEST_F(Accuracy, FewLongSectionsAgree) { expect_agreement("long-and-few"); }

TEST_F(Accuracy, ManyShortSectionsAgree) { expect_agreement("short-and-many"); }

TEST_F(Accuracy, RareLongHoldsAreNotLostToSampling) { expect_agreement("rare-long-holds"); }

TEST_F(Accuracy, MainThreadThatLocksOnceDoesNotDiluteTheShare) {
  expect_agreement("main-locks-once");
}

TEST_F(Accuracy, NestedSectionsCountOnceOverall) {
  expect_agreement("nested");
  Json inner = lock_named(report_, "inner_lock");
  EXPECT_EQ(inner["acquisitions"], own_["acquisitions"]);
  EXPECT_GT(number(inner["cs_percent"]), 2 * kPoints);
}

TEST_F(Accuracy, WaitsForAnInnerLockCountOnceTowardsTheOuter) {
  const Profiled profiled = run({program("timed_sections"), "inner-waits"});
  const Json own = parse_json(profiled.out);
  Json outer = lock_named(profiled.report, "timed_lock");
  const double inner_waits = number(lock_named(profiled.report, "inner_lock")["wait_ns"]);
  EXPECT_GT(inner_waits, 0.25 * number(own["cs_ns"]));
  EXPECT_EQ(outer["wait_ns"], 0);
  EXPECT_NEAR(number(outer["cs_percent"]), number(own["cs_percent"]), points());
  EXPECT_NEAR(number(outer["hold_ns"]) / number(own["cs_ns"]), 1, within(0.2));
}

TEST_F(Accuracy, ConditionWaitsAreLeftOut) {
  Json lock = expect_agreement("condition-waits");
  EXPECT_EQ(lock["condition_waits"], own_["acquisitions"]);
  EXPECT_LT(number(lock["hold_ns"]), (1 + within(0.2)) * number(own_["cs_ns"]));
}

TEST_F(Accuracy, ExactTimesEverySectionAndSaysSo) {
  Json lock = expect_agreement("rare-long-holds", {"--exact"});
  EXPECT_EQ(report_["exact"], true);
  EXPECT_GE(number(lock["hold"]["max_ns"]), 19e6);
  EXPECT_EQ(profile({program("workloads"), "count"})["exact"], false);
}

TEST_F(Accuracy, RunWithALockIdTimesEverySectionOfThatLock) {
  const Args argv = {program("patterns"), "two-speeds"};
  const std::string id = lock_named(profile(argv), "subject_lock")["id"];
  const Profiled profiled = run(argv, {"--lock", id});
  Json lock = lock_with_id(profiled.report, id);
  EXPECT_EQ(lock["acquisitions"], 1000);
  EXPECT_NEAR(number(lock["hold"]["max_ns"]) / number(parse_json(profiled.out)["max_ns"]), 1,
              within(0.1));
}

}  // namespace
}  // namespace rclprof::test
