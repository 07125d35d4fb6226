#include <rcl/rcl.hpp>

#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;

std::string lock_entry(const std::string& name, const std::string& algorithm) {
  return "[[lock]]\nname = '" + name + "'\nalgorithm = '" + algorithm + "'\n";
}

std::string glibc_entry(const std::string& lock, const std::string& algorithm = "restrict") {
  return "[[glibc]]\nlock = '" + lock + "'\nalgorithm = '" + algorithm + "'\n";
}

Args rwlocks(const std::string& scenario) { return {program("cured_rwlocks"), scenario}; }
Args words(const std::string& scenario) { return {program("cured_words"), scenario}; }

class Cures : public SystemTest {
 protected:
  Args plan(const std::string& entries) {
    return {dir_.write("plan.toml", "version = 1\n" + entries)};
  }

  /// Without statistics the hooks take other paths, and under the guard yet others.
  void expect_success_under(const std::string& entries, const Args& argv) {
    for (const char* top : {"", "guard = true\n"}) {
      const Outcome outcome = rclprof(concat({"apply", plan(top + entries)[0], "--"}, argv));
      EXPECT_EQ(outcome.status, 0) << top << entries << outcome;
    }
  }
};

class Rwlock : public Cures, public ::testing::WithParamInterface<const char*> {};

TEST_P(Rwlock, BehavesAsGlibcsUnderBothAlgorithms) {
  const Args argv = rwlocks(GetParam());
  ASSERT_EQ(bare(argv).status, 0);
  for (const std::string algorithm : {"bravo", "phase-fair"}) {
    const std::string entry = lock_entry("tested", algorithm);
    expect_success_under(entry, argv);
    const Json locks = apply(plan(entry), argv).at("locks");
    EXPECT_GT(total(locks, algorithm == "bravo" ? "gated" : "acquisitions"), 1000) << locks;
  }
}

INSTANTIATE_TEST_SUITE_P(, Rwlock,
                         ::testing::Values("exclusion", "errors", "reading-past-a-writer",
                                           "many-holds", "released-by-another-thread", "forks",
                                           "reads-in-a-handler", "pending-cancellation",
                                           "writers-preferred"));

TEST_F(Cures, ProcessSharedRwlockIsLeftAloneAndTheUserIsTold) {
  const Args argv = rwlocks("shared-with-a-child");
  const Json id = lock_named(profile(argv), "shared_with_a_child").at("id");
  const Applied applied = launch({dir_.write("plan.toml", plan_for(id, "bravo"))}, argv);
  EXPECT_EQ(applied.status, 0) << applied;
  EXPECT_THAT(applied.err, HasSubstr("process-shared locks were left alone"));
}

TEST_F(Cures, AnEntryMatchesOnlyLocksOfItsAlgorithmsKind) {
  const Applied applied = launch(plan(lock_entry("tested", "loiter")), rwlocks("errors"));
  EXPECT_EQ(applied.status, 0);
  EXPECT_THAT(applied.err, HasSubstr("matched no lock"));
  EXPECT_THAT(rclprof({"apply", "--all", "bravo", "--", "true"}).err,
              HasSubstr("bravo is for reader-writer locks, and not for mutexes"));
}

TEST_F(Cures, MistakesInTheNewEntriesAreRefusedWithTheirCause) {
  for (const auto& [entries, cause] : std::vector<std::pair<std::string, std::string>>{
           {glibc_entry("random"), "Its locks are malloc, rand"},
           {glibc_entry("rand", "loiter"), "not for glibc's own locks"},
           {glibc_entry("rand") + glibc_entry("RAND"), "an earlier [[glibc]] entry"},
           {lock_entry("tested", "restrict"), "in a [[glibc]] entry"},
           {lock_entry("tested", "loiter") + "span = [8, 4, 16]\n", "three offsets"}}) {
    const Outcome outcome = rclprof({"apply", plan(entries)[0], "--", "true"});
    EXPECT_EQ(outcome.status, 125);
    EXPECT_THAT(outcome.err, HasSubstr(cause));
  }
}

TEST_F(Cures, GlibcsLocksKeepForkCancellationAndHandlers) {
  for (const char* scenario : {"forks", "stalled-waiter", "pending-cancellation"}) {
    SCOPED_TRACE(scenario);
    ASSERT_EQ(bare(words(scenario)).status, 0);
    expect_success_under(glibc_entry("all"), words(scenario));
  }
  const Json counts = apply(plan(glibc_entry("stdio")), words("stalled-waiter")).at("glibc");
  EXPECT_EQ(total(counts, "stood_aside"), 2) << counts;
}

TEST_F(Cures, LibraryCountsSharedSectionsAndPassesOnTheirResults) {
  for (const char* algorithm : {"bravo", "phase-fair", "mcs"}) {
    rcl::Lock lock("table", algorithm);
    int value = 0;
    lock.execute([&] { value = 7; });
    for (int read = 0; read < 100; ++read) EXPECT_EQ(lock.execute_shared([&] { return value; }), 7);
    EXPECT_THROW(lock.execute_shared([] { throw std::runtime_error("no"); }), std::runtime_error);
    EXPECT_EQ(lock.stats().acquisitions, 102);
    EXPECT_STREQ(lock.stats().algorithm, algorithm);
  }
}

class Contended : public Cures {
 protected:
  void SetUp() override { SKIP_WITHOUT_SECOND_CPU(); }
};

TEST_F(Contended, EachOfGlibcsLocksIsRestrictedByItsOwnName) {
  for (const char* lock : {"rand", "time", "stdio", "regex", "malloc"}) {
    SCOPED_TRACE(lock);
    const Json all = apply(plan(glibc_entry("all")), words(lock)).at("glibc");
    const Json own = all_with(all, "lock", lock);
    EXPECT_GT(total(own, "stood_aside"), 0) << all;
    EXPECT_GT(total(own, "waits"), total(all, "waits") / 2) << all;
  }
  const Json rest = apply(plan(glibc_entry("all") + glibc_entry("rand", "posix")), words("rand"));
  EXPECT_EQ(all_with(rest.at("glibc"), "lock", "rand").size(), 0);
}

TEST_F(Contended, SpinlockExcludesAndItsWaiterLeavesTheCpu) {
  const std::string entry = lock_entry("tested_spinlock", "park");
  expect_success_under(entry, words("spinlock"));
  EXPECT_GT(total(apply(plan(entry), words("spinlock")).at("locks"), "gated"), 0);
  EXPECT_EQ(bare(words("sleeping-holder")).out, "spun\n");
  EXPECT_EQ(launch(plan(entry), words("sleeping-holder")).out, "rested\n");
}

class CureAdvice : public Contended {
 protected:
  /// The plan for a run of the program. A host that withholds a CPU leaves nothing to cure, so an
  /// empty one is made again.
  std::string advised_plan(const Args& argv, const Args& options = {}) {
    std::string written;
    for (int tries = 0; tries < 5 && written.find("algorithm =") == std::string::npos; ++tries) {
      EXPECT_EQ(rclprof(concat({"run", "--"}, argv)).status, 0);
      text_ = words_of({"report"});
      EXPECT_EQ(rclprof(concat({"report", "--plan", "plan.toml"}, options)).status, 0);
      written = dir_.read("plan.toml");
    }
    return written;
  }

  std::string text_;
};

TEST_F(CureAdvice, EachKindOfLockGetsItsAlgorithm) {
  for (const auto& [argv, entry] : std::vector<std::pair<Args, std::string>>{
           {concat(words("time"), {"400"}), "lock = \"time\"\nalgorithm = \"restrict\""},
           {concat(words("spinlock"), {"400"}), "algorithm = \"park\""},
           {rwlocks("only-reading"), "algorithm = \"bravo\""}}) {
    EXPECT_THAT(advised_plan(argv), HasSubstr(entry)) << text_;
    EXPECT_THAT(text_, HasSubstr("rclprof apply plan.toml"));
    const Applied applied = launch({"plan.toml"}, argv);
    EXPECT_EQ(applied.status, 0);
    EXPECT_THAT(applied.err, Not(HasSubstr("matched no lock")));
  }
}

TEST_F(CureAdvice, StarvedWriterGetsInUnderTheAdvisedPlan) {
  EXPECT_THAT(advised_plan(rwlocks("late-writer")), HasSubstr("algorithm = \"phase-fair\""));
  EXPECT_EQ(launch({"plan.toml"}, rwlocks("late-writer")).out, "writer\n");
}

TEST_F(CureAdvice, OneEntryCoversAStrippedPoolWhicheverOfItWasProfiled) {
  for (const char* keys : {"1", "6"}) {
    SCOPED_TRACE(keys);
    const Args argv = {program("pool_user"), "update", "0", keys, "900000"};
    advised_plan(argv, {"--machine", "magnycours"});
    const Applied applied = launch({"plan.toml"}, {argv[0], "update", "30", "34", "170000"});
    const Json locks = applied.stats.at("locks");
    ASSERT_EQ(locks.size(), 1) << dir_.read("plan.toml");
    EXPECT_EQ(locks[0].at("instances"), 34);
    EXPECT_EQ(locks[0].at("acquisitions"), 2 * 170'000);
    EXPECT_THAT(applied.err, Not(HasSubstr("plan entry")));
  }
}

TEST_F(CureAdvice, TuneTriesTheAlgorithmForTheKindOfLock) {
  const Outcome outcome =
      rclprof(concat({"tune", "--budget", "3", "--algorithm", "loiter,restrict", "--"},
                     concat(words("time"), {"40"})));
  EXPECT_THAT(outcome.out, HasSubstr("restrict for glibc's lock time")) << outcome;
}

}  // namespace
}  // namespace rclprof::test
