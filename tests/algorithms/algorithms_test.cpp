// The algorithms as users meet them: under `apply`, in `bench`, and librcl's semaphore.

#include <rcl/rcl.h>

#include "runtime/algorithm.hpp"
#include "tests/algorithms/threads.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;

/// Now and then a waiter goes to the back on purpose, so one of a few tries must show the order.
bool mostly(const std::function<bool()>& is_lifo) {
  for (int tries = 0; tries < 3; ++tries) {
    if (is_lifo()) return true;
  }
  return false;
}

class Unmodified : public SystemTest {
 protected:
  std::string output(const Args& how, const std::string& scenario) {
    const Outcome outcome =
        rclprof(concat(concat({"apply"}, how), {"--", built("tests/plain_waits"), scenario}));
    EXPECT_EQ(outcome.status, 0) << scenario << " under " << how.back() << ": " << outcome;
    return outcome.out;
  }

  const Args lifo_ = {"--all", "mcs:wake_order=lifo"};
};

TEST_F(Unmodified, ConditionVariableWakesItsNewestWaiterOnlyIfThePlanSaysSo) {
  const Json id =
      lock_named(profile({built("tests/plain_waits"), "condition-order"}), "mutex").at("id");
  const auto order_with = [&](const std::string& parameters) {
    dir_.write("plan.toml", "version = 1\n[[lock]]\nid = " + id.dump() +
                                "\nalgorithm = 'posix'\nparameters = { " + parameters + " }\n");
    return output({"plan.toml"}, "condition-order");
  };
  EXPECT_TRUE(mostly([&] { return order_with("wake_order = 'lifo'") == "43210"; }));
  EXPECT_EQ(order_with("wake_order = 'lifo', fairness_period = 1"), "01234");
  EXPECT_NE(order_with(""), "43210");
}

TEST_F(Unmodified, SemaphoreWakesItsFirstWaiterAndThenTheNewestIfThePlanSaysSo) {
  dir_.write("plan.toml", "version = 1\nsemaphore_order = 'lifo'\n");
  EXPECT_TRUE(mostly([&] { return output({"plan.toml"}, "semaphore-order") == "04321"; }));
  EXPECT_TRUE(mostly([&] { return output(lifo_, "semaphore-order") == "04321"; }));
  EXPECT_NE(output({"--all", "mcs"}, "semaphore-order"), "04321");
}

TEST_F(Unmodified, LifoWaitsKeepCancellationErrorsAndSharing) {
  for (const char* scenario :
       {"condition-cancel", "semaphore-cancel", "semaphore-errors", "shared-objects"}) {
    EXPECT_EQ(bare({built("tests/plain_waits"), scenario}).status, 0) << scenario;
    output(lifo_, scenario);
  }
}

TEST_F(Unmodified, AnotherThreadOrAChildMayUnlockUnderEachAlgorithmThatApplyAccepts) {
  int refused = 0;
  for (const char* name : rcl::kMutexAlgorithmNames) {
    const Outcome outcome = rclprof({"apply", "--all", name, "--", "true"});
    if (outcome.status == 0) {
      output({"--all", name}, "strange-unlocks");
    } else {
      EXPECT_EQ(outcome.status, 125);
      EXPECT_THAT(outcome.err, HasSubstr("linked with librcl"));
      ++refused;
    }
  }
  EXPECT_EQ(refused, 4) << "those are the combining locks";
}

class Bench : public SystemTest {
 protected:
  Json results(const Args& options) {
    const Outcome outcome = rclprof(concat(concat(quick_, {"--format", "json"}), options));
    EXPECT_EQ(outcome.status, 0) << outcome;
    const Json all = parse_json(outcome.out);
    EXPECT_EQ(all.at("schema"), 1);
    return all.at("results");
  }

  const Args quick_ = {"bench", "--time-ms", "5", "--repeat", "1"};
};

TEST_F(Bench, MeasuresEveryAlgorithmWhateverTheEnvironmentAsksOfLibrcl) {
  env_["RCL_ALGORITHM"] = "no-such-thing";
  const Outcome outcome = rclprof(quick_);
  EXPECT_EQ(outcome.err, "");
  for (const std::string name : rcl::kAlgorithmNames) {
    EXPECT_THAT(outcome.out, ContainsRegex("\n" + name + " +[0-9]+ "));
  }
}

TEST_F(Bench, RunsEachCombination) {
  const Json rows = results({"--algorithm", "MCS:Wait=Yield,pthread", "--threads", "1,3", "--lines",
                             "5", "--private-lines", "2", "--delay", "0,700"});
  ASSERT_EQ(rows.size(), 8);
  EXPECT_EQ(rows[0]["algorithm"], "mcs:wait=yield");
  EXPECT_EQ(rows[7]["algorithm"], "pthread");
  EXPECT_EQ(rows[7]["threads"], 3);
  EXPECT_EQ(rows[7]["delay_ticks"], 700);
  EXPECT_TRUE(rows[7]["delegated_share"].is_null());
}

TEST_F(Bench, FiguresOfOneThreadAreThoseThatItMustHave) {
  Json row;
  ASSERT_TRUE(eventually([&] {
    row = results({"--algorithm", "mcs", "--threads", "1", "--delay", "100"}).at(0);
    return row["operations"] >= 1000;  // unless a loaded machine gave it no time
  }));
  EXPECT_EQ(row["fairness"]["lwss"], 1);
  EXPECT_EQ(row["fairness"]["mttr"], 1);
  EXPECT_TRUE(row["fairness"]["gini"].is_null());
  EXPECT_GT(row["latency_ns"]["p50"], 0);
  EXPECT_LE(row["latency_ns"]["p50"], row["latency_ns"]["p99"]);
  EXPECT_LE(row["latency_ns"]["p99"], row["latency_ns"]["max"]);
  EXPECT_GT(row["cpu_seconds"], 0);
  EXPECT_EQ(row["delegated_share"], 0);
}

TEST_F(Bench, EachWorkloadLosesNothingUnderEachFamily) {
  for (const char* workload : {"rand-array", "producer-consumer", "buffer-pool"}) {
    const Json rows = results({"--workload", workload, "--threads", "8", "--algorithm",
                               "pthread,mcscr:wake_order=lifo,cc-synch,rcl"});
    ASSERT_EQ(rows.size(), 4);
    EXPECT_EQ(rows[3]["workload"], workload);
    EXPECT_TRUE(rows[3]["lines"].is_null());
  }
}

TEST_F(Bench, ComparesReaderWriterLocksAtEachShareOfWrites) {
  const Json rows = results({"--workload", "read-write", "--writes", "0,50", "--threads", "4"});
  ASSERT_EQ(rows.size(), 6);
  EXPECT_EQ(rows[0]["algorithm"], "pthread");
  EXPECT_EQ(rows[4]["algorithm"], "bravo");
  EXPECT_EQ(rows[4]["write_percent"], 50);
  EXPECT_TRUE(rows[4]["fairness"]["lwss"].is_null());
}

TEST_F(Bench, PlainPthreadRunCanBeProfiledAndGivenAPlan) {
  const Args plain = concat({rclprof_}, concat(quick_, {"--algorithm", "pthread"}));
  Json id;
  ASSERT_TRUE(eventually([&] {
    const Json hottest = profile(plain).at("locks").at(0);
    id = hottest.at("id");
    return hottest.at("acquisitions") > 1000;
  }));
  dir_.write("plan.toml", plan_for(id, "loiter"));
  EXPECT_GT(lock_with_id(apply({"plan.toml"}, plain), id).at("acquisitions"), 0);
}

TEST_F(Bench, LoiterOnTheProgramsMutexLosesNoUpdateAndNoWaiter) {
  // With these, waiters queue at once; and the standby demands the mutex, or waits for a release.
  for (const char* choice :
       {"loiter", "loiter:spin_ticks=1:patience_ticks=1", "loiter:spin_ticks=1:grace_ticks=0"}) {
    for (const char* workload : {"micro", "producer-consumer"}) {
      const Outcome outcome =
          rclprof({"apply", "--all", choice, "--", rclprof_, "bench", "--time-ms", "30", "--repeat",
                   "1", "--algorithm", "pthread", "--threads", "2,16", "--workload", workload});
      EXPECT_EQ(outcome.status, 0) << choice << " on " << workload << ": " << outcome;
    }
  }
}

TEST_F(Bench, RefusesBadSettingsWithWhatIsValid) {
  for (const auto& [options, problem] : std::vector<std::pair<Args, std::string>>{
           {{"--algorithm", "mcs,"}, "The algorithms are posix, spin"},
           {{"--algorithm", "ticket:batch=2"}, "Its parameters are wait"},
           {{"--threads", "2,0"}, "from 1 to 1024"},
           {{"--lines", "many"}, "whole numbers"},
           {{"--workload", "rand-array", "--delay", "5"}, "only for the micro workload"}}) {
    const Outcome outcome = rclprof(concat({"bench"}, options));
    EXPECT_EQ(outcome.status, 2);
    EXPECT_THAT(outcome.err, HasSubstr(problem));
  }
}

std::string semaphore_order(unsigned flags) {
  rcl_sem_t semaphore;
  EXPECT_EQ(rcl_sem_init(&semaphore, 0, flags), 0);
  std::string order;
  std::atomic<std::size_t> woken = 0;
  {
    validator::Threads threads;
    for (const char name : {'a', 'b', 'c'}) {
      threads.add_blocked([&, name] {
        EXPECT_EQ(rcl_sem_wait(&semaphore), 0);
        order += name;
        ++woken;
      });
    }
    EXPECT_EQ(rcl_sem_destroy(&semaphore), EBUSY);
    for (std::size_t posted = 1; posted <= 3; ++posted) {
      rcl_sem_post(&semaphore);
      validator::wait_until([&] { return woken == posted; });
    }
  }
  EXPECT_EQ(rcl_sem_destroy(&semaphore), 0);
  return order;
}

TEST(Semaphore, WakesItsWaitersInTheOrderAsked) {
  EXPECT_EQ(semaphore_order(0), "abc");
  EXPECT_TRUE(mostly([] { return semaphore_order(RCL_SEM_LIFO) == "cba"; }));
}

TEST(Semaphore, CountsUnitsAndReportsWhatItCannotDo) {
  rcl_sem_t semaphore;
  EXPECT_EQ(rcl_sem_init(&semaphore, 0, 2), EINVAL);
  ASSERT_EQ(rcl_sem_init(&semaphore, 2, 0), 0);
  const timespec past{};
  EXPECT_EQ(rcl_sem_trywait(&semaphore), 0);
  EXPECT_EQ(rcl_sem_timedwait(&semaphore, CLOCK_MONOTONIC, &past), 0);
  EXPECT_EQ(rcl_sem_trywait(&semaphore), EAGAIN);
  EXPECT_EQ(rcl_sem_timedwait(&semaphore, CLOCK_MONOTONIC, &past), ETIMEDOUT);
  EXPECT_EQ(rcl_sem_destroy(&semaphore), 0);
  ASSERT_EQ(rcl_sem_init(&semaphore, UINT_MAX, 0), 0);
  EXPECT_EQ(rcl_sem_post(&semaphore), EOVERFLOW);
  EXPECT_EQ(rcl_sem_destroy(&semaphore), 0);
}

}  // namespace
}  // namespace rclprof::test
