#include "analyzer/advice/verdict.hpp"

#include "analyzer/analysis.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;

/// One lock of two threads, judged for magnycours: 15% and 60%, or 10 misses from 15%.
class Verdicts : public ::testing::Test {
 protected:
  Lock& lock_at(double percent) {
    profile_ = run_of(2);
    return add_lock(profile_, 1, percent);
  }

  Lock& uncontended_at(double percent) {
    Lock& lock = lock_at(percent);
    for (Usage& usage : lock.usage) {
      usage.contended = usage.wait_ns = 0;
      usage.hold_ns = usage.cs_ns;
    }
    return lock;
  }

  /// "verdict: reason".
  std::string judge(const Lock& lock) const {
    const Advice advice = advise(lock, measure_lock(lock, profile_.duration_ns), machine_, 2);
    return name_of(advice.verdict) + (": " + advice.reason);
  }

  Machine machine_ = find_machine("magnycours");
  Profile profile_;
};

auto is(const std::string& verdict, const char* because) {
  return AllOf(::testing::StartsWith(verdict + ": "), HasSubstr(because));
}

TEST_F(Verdicts, FollowTheTwoThresholds) {
  EXPECT_THAT(judge(lock_at(14.9)), is("keep", "under the lower threshold (15%)"));
  EXPECT_THAT(judge(lock_at(15)), is("replace", "between"));
  EXPECT_THAT(judge(lock_at(59.9)), is("replace", "between"));
  EXPECT_THAT(judge(lock_at(60)), is("rcl", "above the upper threshold (60%)"));
}

TEST_F(Verdicts, ManyMissesGiveRclFromTheFloorWithoutContention) {
  Lock& lock = uncontended_at(20);
  lock.misses_per_cs = 9.9;
  EXPECT_THAT(judge(lock), is("keep", "hardly ever contended"));
  lock.misses_per_cs = 10;
  EXPECT_THAT(judge(lock), is("rcl", "~10 cache misses"));
  Lock& cold = lock_at(14);
  cold.misses_per_cs = 200;
  EXPECT_THAT(judge(cold), is("keep", "under the lower"));
}

TEST_F(Verdicts, ComeWithAWarningIfTheThreadsHadOneCpuBetweenThem) {
  const auto warnings = [&] { return analyse(profile_, machine_).warnings; };
  machine_.threads = 2;
  Lock& lock = uncontended_at(50);
  lock.thread_changes = lock.cpu_changes = 100;
  EXPECT_THAT(warnings(), IsEmpty());
  lock.cpu_changes = 2;
  EXPECT_THAT(warnings(), ElementsAre(HasSubstr("kept to one of the 2 CPUs")));
  profile_.cpus = 1;
  EXPECT_THAT(warnings(), ElementsAre(HasSubstr("allowed only one CPU")));
  machine_.threads = 1;
  EXPECT_THAT(warnings(), IsEmpty());
}

TEST_F(Verdicts, MachineWithoutLocalityValuesIgnoresMisses) {
  machine_.locality.reset();
  Lock& lock = lock_at(30);
  lock.misses_per_cs = 200;
  EXPECT_THAT(judge(lock), is("replace", "between"));
}

TEST_F(Verdicts, WhereContentionNeverPaysEachLocalityStepStillDoes) {
  machine_ = find_machine(fixture("machine-v1-calibrated.toml"));
  const auto with = [&](double percent, double misses) {
    Lock& lock = lock_at(percent);
    lock.misses_per_cs = misses;
    return judge(lock);
  };
  EXPECT_THAT(with(100, 29), is("keep", "never"));
  EXPECT_THAT(with(70, 30), is("rcl", "cache misses"));
  EXPECT_THAT(with(69, 99), is("keep", "never"));
  EXPECT_THAT(with(41, 100), is("rcl", "cache misses"));
  machine_.lower_percent = 50;
  EXPECT_THAT(with(100, 1), is("replace", "no upper one"));
}

TEST_F(Verdicts, CalibratedOnesCountOnlyTheSectionsThatChangeCpu) {
  const auto with = [&](std::uint64_t changes) {
    Lock& lock = lock_at(90);
    lock.misses_per_cs = 100;
    lock.misses_source = "timing";
    lock.cpu_changes = changes;
    for (Usage& usage : lock.usage) {
      usage.acquisitions = 500'000;
      usage.contended = changes / 2;
    }
    return judge(lock);
  };
  EXPECT_THAT(with(1000), is("rcl", "above the upper"));
  machine_ = find_machine(fixture("machine-v1-calibrated.toml"));
  machine_.lower_percent = 50;
  EXPECT_THAT(with(1000), is("replace", "no upper one"));
  machine_.threads = 1;
  EXPECT_THAT(with(1000), is("keep", "too little to save"));
  EXPECT_THAT(with(200'000), is("replace", "no upper one"));
  EXPECT_THAT(with(400'000), is("rcl", "cache misses"));
}

TEST_F(Verdicts, ReplacementIsTheMachinesUnlessTheHolderBlocks) {
  machine_.replacement = rcl::Algorithm::kBackoff;
  Lock& lock = lock_at(30);
  EXPECT_EQ(algorithm_for(Verdict::kReplace, lock, machine_), rcl::Algorithm::kBackoff);
  lock.blocking_time = 0.5;
  EXPECT_EQ(algorithm_for(Verdict::kReplace, lock, machine_), rcl::Algorithm::kMcscr);
}

TEST_F(Verdicts, LockOfOneThreadIsKeptHoweverLongItIsHeld) {
  Lock& lock = uncontended_at(99);
  lock.shared = false;
  lock.misses_per_cs = 50;
  EXPECT_THAT(judge(lock), is("keep", "one thread"));
}

TEST_F(Verdicts, BlockingHolderIsNeverSentToAServer) {
  Lock& lock = lock_at(90);
  lock.blocking_sections = 0.04;
  lock.blocking_time = 0.2;
  EXPECT_THAT(judge(lock), is("rcl", "upper"));
  lock.blocking_time = 0.25;
  EXPECT_THAT(judge(lock), is("replace", "would stall an RCL server"));
  Lock& quiet = uncontended_at(40);
  quiet.blocking_sections = 0.05;
  quiet.misses_per_cs = 50;
  EXPECT_THAT(judge(quiet), is("keep", "would stall an RCL server"));
}

TEST_F(Verdicts, HotLockThatApplyCannotChangeIsKeptAndExplained) {
  for (const char* kind : {"rwlock", "spinlock", "custom"}) {
    Lock& lock = lock_at(90);
    lock.kind = kind;
    EXPECT_THAT(judge(lock), AllOf(is("keep", "hot, but `rclprof apply` cannot"), HasSubstr(kind)));
  }
  Lock& lock = lock_at(90);
  lock.exemption = "robust";
  EXPECT_THAT(judge(lock), is("keep", "cannot change a robust mutex"));
}

TEST_F(Verdicts, FewButLongWaitsAreContention) {
  Lock& lock = lock_at(90);
  for (Usage& usage : lock.usage) usage.contended = 1;
  EXPECT_THAT(judge(lock), is("rcl", "upper"));
}

TEST_F(Verdicts, InstancesThatWorkInParallelStayOffAServer) {
  Lock& lock = uncontended_at(90);
  lock.instance_count = 4096;
  lock.misses_per_cs = 50;
  EXPECT_THAT(judge(lock), is("keep", "4,096 instances are hardly ever contended"));
  for (Usage& usage : lock.usage) usage.wait_ns = usage.cs_ns / 20;
  EXPECT_THAT(judge(lock), is("replace", "in parallel"));
  for (Usage& usage : lock.usage) usage.wait_ns = usage.cs_ns / 5;
  EXPECT_THAT(judge(lock), is("rcl", "upper"));
}

TEST_F(Verdicts, HandfulOfAcquisitionsIsNoGroundForAChange) {
  Lock& lock = lock_at(90);
  for (Usage& usage : lock.usage) usage.acquisitions = usage.contended = 3;
  EXPECT_THAT(judge(lock), is("keep", "only 6 times"));
}

TEST_F(Verdicts, MillisecondOfEvidenceCountsOnlyWithContentionAboveTheUpperThreshold) {
  const auto briefly = [&](double percent) {
    Lock& lock = lock_at(percent);
    for (Usage& usage : lock.usage) {
      for (auto* ns : {&usage.lifetime_ns, &usage.cs_ns, &usage.wait_ns}) *ns /= 1000;
    }
    return judge(lock);
  };
  EXPECT_THAT(briefly(40), is("keep", "longer run"));
  EXPECT_THAT(briefly(90), is("rcl", "upper"));
}

/// A row of figure 5.5 or 5.6 of the RCL thesis, and the verdict that its section 5.3.2 implies.
/// Where the figure has no line for one lock, the whole program's share stands for it.
struct ThesisRow {
  const char* program;
  double percent;
  const char* verdict = "keep";
  std::optional<double> misses;
  int instances = 1;
};

void expect_selection(const char* machine_name, const std::vector<ThesisRow>& rows) {
  const Machine machine = find_machine(machine_name);
  for (const ThesisRow& row : rows) {
    Profile profile = run_of(machine.threads);
    Lock& lock = add_lock(profile, 1, row.percent);
    lock.misses_per_cs = row.misses;
    lock.instance_count = row.instances;
    const Advice advice = advise(lock, measure_lock(lock, kSecond), machine, profile.peak_threads);
    EXPECT_STREQ(name_of(advice.verdict), row.verdict) << row.program << ": " << advice.reason;
  }
}

TEST(Thesis, MagnyCoursProfilesGiveItsSelection) {
  expect_selection("magnycours", {{"Radiosity", 87.7, "rcl", 1.7},
                                  {"Raytrace/Balls4", 65.7, "rcl", 1.4},
                                  {"Raytrace/Car", 90.2, "rcl", 0.6},
                                  {"Barnes", 10.7},
                                  {"FMM", 1.0},
                                  {"Ocean Contiguous", 0.1},
                                  {"Ocean Non-Contiguous", 0.1},
                                  {"Volrend", 14.0},
                                  {"Water-nsquared", 6.8},
                                  {"Water-spatial", 3.3},
                                  {"Linear Regression", 81.6, "rcl", 3.8},
                                  {"String Match", 63.9, "rcl", 4.5},
                                  {"Matrix Multiply", 92.2, "rcl", 3.1},
                                  {"Histogram", 13.8},
                                  {"PCA", 12.2},
                                  {"KMeans", 1.1},
                                  {"Word Count", 4.1},
                                  {"Payment", 10.1},
                                  {"New Order", 5.2},
                                  {"Order Status", 40.1, "replace", 2.4, 11},
                                  {"Delivery", 4.3},
                                  {"Stock Level", 46.3, "replace", 2.4, 11}});
  expect_selection("magnycours-half",
                   {{"Memcached/Get", 78.3, "rcl", 2.1}, {"Memcached/Set", 44.7, "rcl", 16.5}});
}

TEST(Thesis, NiagaraProfilesGiveItsSelection) {
  expect_selection("niagara2", {{"Radiosity", 35.5, "replace", 5.4},
                                {"Raytrace/Balls4", 13.4, "keep", 4.6},
                                {"Raytrace/Car", 77.0, "replace", 3.8},
                                {"Barnes", 3.7},
                                {"FMM", 0.5},
                                {"Ocean Contiguous", 0.0},
                                {"Ocean Non-Contiguous", 0.0},
                                {"Volrend", 1.0},
                                {"Water-nsquared", 7.3},
                                {"Water-spatial", 0.1},
                                {"Linear Regression", 3.4},
                                {"String Match", 2.9},
                                {"Matrix Multiply", 10.2},
                                {"Histogram", 3.2},
                                {"PCA", 0.1},
                                {"KMeans", 0.0},
                                {"Word Count", 2.0},
                                {"Payment", 1.8},
                                {"New Order", 0.3},
                                {"Order Status", 76.4, "replace", 4.0, 11},
                                {"Delivery", 0.8},
                                {"Stock Level", 87.1, "rcl", 3.4, 11}});
  expect_selection("niagara2-half", {{"Memcached/Get", 69.2, "replace", 13.5},
                                     {"Memcached/Set", 20.2, "rcl", 73.4}});
}

}  // namespace
}  // namespace rclprof::testing
