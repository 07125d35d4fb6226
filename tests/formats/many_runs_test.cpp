#include <unistd.h>

#include "profiler/store/store.hpp"
#include "tests/support/system_test.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using testing::run_of;
using testing::server_profile;

class ManyRuns : public SystemTest {
 protected:
  /// A lock that `function` makes on `line` of app.c, when `caller` calls it.
  static void add(Profile& profile, std::uint64_t id, double percent, const std::string& function,
                  int line = 10, const std::string& caller = "main") {
    const auto first = static_cast<std::uint32_t>(profile.frames.size());
    profile.frames.push_back({"app", id, function, "app.c", line, false, 1});
    profile.frames.push_back({"app", id + 1, caller, "app.c", 99, false, 90});
    Lock& lock = testing::add_lock(profile, id, percent);
    lock.function = lock.name = function;
    lock.file = "app.c";
    lock.line = line;
    lock.created_at = {first, first + 1};
  }

  Outcome on_both(const Args& arguments) const {
    save_profile(a_, dir_ / "a.db");
    save_profile(b_, dir_ / "b.db");
    return rclprof(concat(arguments, {"a.db", "b.db"}));
  }
  Json changes() const { return parse_json(on_both({"diff", "--format", "json"}).out).at("locks"); }
  Profile merged() const {
    const Outcome outcome = on_both({"merge", "-o", "all.db"});
    EXPECT_EQ(outcome.status, 0) << outcome;
    return load_profile(dir_ / "all.db");
  }

  Profile a_ = run_of(4);
  Profile b_ = run_of(4);
};

TEST_F(ManyRuns, DiffMatchesByIdThenByNameAndPosition) {
  add(a_, 2, 10, "same");
  add(b_, 2, 11, "same");
  add(a_, 4, 5, "moved", 20);
  add(b_, 40, 35, "moved", 27);
  add(a_, 6, 2, "gone");
  add(b_, 6, 3, "fresh");  // where the other was
  const Json locks = changes();
  EXPECT_EQ(one_with(locks, "name", "same").at("match"), "id");
  EXPECT_EQ(locks[0].at("match"), "source");
  EXPECT_NEAR(number(locks[0].at("cs_percent_change")), 30, 1e-6);
  EXPECT_EQ(one_with(locks, "name", "gone").at("match"), "removed");
  EXPECT_EQ(one_with(locks, "name", "fresh").at("match"), "added");
  EXPECT_THAT(on_both({"diff"}).out,
              ::testing::ContainsRegex("moved +app.c:27 +5.0% +35.0% +\\+30.0"));
}

TEST_F(ManyRuns, DiffTellsNamesakesApartByCallerOrLine) {
  add(a_, 2, 1, "make", 10, "reader");
  add(a_, 4, 20, "make", 10, "writer");
  add(a_, 6, 30, "make", 11, "writer");
  add(b_, 12, 30, "make", 11, "writer");
  add(b_, 14, 20, "make", 10, "writer");
  add(b_, 16, 1, "make", 10, "reader");
  EXPECT_EQ(all_with(all_with(changes(), "match", "source"), "cs_percent_change", 0).size(), 3);
}

TEST_F(ManyRuns, DiffNeverGuessesAmongNamesakesYetSeesTheirRegression) {
  add(a_, 2, 1, "make", 10);
  add(a_, 4, 20, "make", 11);
  add(b_, 12, 1, "make", 11);  // both moved down a line
  add(b_, 14, 50, "make", 12);
  const Json locks = changes();
  ASSERT_EQ(locks.size(), 1);
  EXPECT_EQ(locks[0].at("match"), "ambiguous");
  EXPECT_EQ(locks[0].at("candidates").at("after").size(), 2);
  EXPECT_THAT(on_both({"diff", "--limit", "5"}).out, HasSubstr("Over the limit"));
}

TEST_F(ManyRuns, LimitFailsOnlyOnARiseBeyondIt) {
  add(a_, 2, 40, "better");
  add(b_, 2, 10, "better");
  add(b_, 4, 8, "fresh");
  EXPECT_EQ(on_both({"diff"}).status, 0);
  EXPECT_EQ(on_both({"diff", "--limit", "8.5"}).status, 0);
  const Outcome failed = on_both({"diff", "--limit", "5", "--format", "json"});
  EXPECT_EQ(failed.status, 1);
  EXPECT_EQ(one_with(parse_json(failed.out).at("locks"), "over_limit", true).at("name"), "fresh");
  for (const char* bad : {"nan", "-1", "", "5x"})
    EXPECT_EQ(on_both({"diff", "--limit", bad}).status, 2) << bad;
  EXPECT_THAT(on_both({"diff", "-o", "./b.db"}).err, HasSubstr("overwrite"));
}

TEST_F(ManyRuns, MergeLosesNoFigure) {
  a_ = b_ = server_profile();
  b_.host = "build-8";
  b_.exit_status = 0;
  b_.timeline_step_ns *= 2;
  b_.locks[1].misses_per_cs = 10.2;
  for (auto& bucket : b_.locks[1].hold_histogram.buckets)
    bucket = {bucket.low + 3, bucket.high + 3, bucket.count};
  const Profile all = merged();
  const Json one = report("a.db");
  const Json both = report("all.db");
  for (const Json& lock : one.at("locks")) {
    const Json joined = lock_with_id(both, lock.at("id"));
    for (const char* sum : {"acquisitions", "contended", "failed", "wait_ns", "instances",
                            "thread_changes", "condition_waits"}) {
      EXPECT_EQ(number(joined.at(sum)), 2 * number(lock.at(sum))) << sum;
    }
    for (const char* list : {"waiters", "holders", "threads", "instance_figures"}) {
      EXPECT_EQ(total(joined.at(list), "wait_ns"), 2 * total(lock.at(list), "wait_ns")) << list;
    }
    for (const char* same : {"cs_percent", "verdict", "servers", "created_at"})
      EXPECT_EQ(joined.at(same), lock.at(same)) << same;
  }
  const Lock& cache = all.locks[1];
  EXPECT_THAT(cache.wait_timeline_ns,
              ::testing::ElementsAre(300'000'000, 1'000'000'000, 500'000'000, 200'000'000));
  EXPECT_NEAR(cache.misses_per_cs.value_or(0), 13.2, 1e-9);
  EXPECT_EQ(cache.hold_histogram.buckets.at(0).count, 18'000);
  EXPECT_EQ(cache.waiters.size(), 2);
  EXPECT_EQ(cache.traced_waits.at(2).thread, 5);
  EXPECT_EQ(all.nestings.at(0).count, 5'000);
  EXPECT_EQ(total(both.at("idle_waits"), "count"), 28);
  EXPECT_EQ(all.losses.at("stacks"), 8);
  EXPECT_EQ(all.exit_status, 3);
  EXPECT_EQ(all.merged_runs.at(all.processes.at(3).run.value_or(9)).host, "build-8");

  ASSERT_EQ(rclprof({"merge", "-o", "more.db", "a.db", "all.db"}).status, 0);
  const Profile more = load_profile(dir_ / "more.db");
  EXPECT_EQ(more.merged_runs.at(more.processes.at(5).run.value_or(9)), all.merged_runs.at(1));
}

TEST_F(ManyRuns, MergeKeepsApartLocksThatOnlyShareAnId) {
  add(a_, 2, 10, "old");
  add(b_, 2, 20, "new");
  merged();
  const Json both = report("all.db");
  EXPECT_NEAR(number(lock_named(both, "new").at("cs_percent")), 20, 1e-6);
  EXPECT_THAT(warnings_of(both), HasSubstr("different builds"));
}

TEST_F(ManyRuns, MergeDestroysNothingAndCountsNothingTwice) {
  dir_.write("all.db", "earlier");
  merged();
  EXPECT_EQ(dir_.read("all.db.1"), "earlier");
  const std::string before = dir_.read("all.db");
  EXPECT_THAT(rclprof({"merge", "-o", "./all.db", "a.db", "all.db"}).err,
              HasSubstr("both an input"));
  EXPECT_THAT(rclprof({"merge", "-o", "all.db", "a.db", "./a.db"}).err, HasSubstr("twice"));
  EXPECT_THAT(rclprof({"merge", "-o", "all.db", "a.db", "all.db.1"}).err,
              HasSubstr("all.db.1 is not"));
  EXPECT_EQ(rclprof({"merge", "a.db", "b.db"}).status, 2);
  EXPECT_TRUE(dir_.read("all.db") == before);
}

TEST_F(ManyRuns, RanksWriteFilesOfTheirOwnThatMergeJoins) {
  char host[256] = "";
  gethostname(host, sizeof(host) - 1);
  Args merge = {"merge", "-o", "job.db"};
  for (int rank = 0; rank < 2; ++rank) {
    const Process process(
        rclprof_command({"run", "--trace", "-o", "%h-%p-%%p.db", "--", program("waiters")}));
    ASSERT_EQ(process.wait().status, 0);
    merge.push_back(host + ("-" + std::to_string(process.pid())) + "-%p.db");
  }
  ASSERT_EQ(rclprof(merge).status, 0);
  EXPECT_EQ(lock_named(report("job.db"), "gate").at("failed"), 2 * 1501);
  const Json events =
      parse_json(rclprof({"report", "job.db", "--format", "trace"}).out).at("traceEvents");
  EXPECT_EQ(all_with(all_with(events, "ph", "X"), "pid", 2).size(), 1001);
  for (const char* bad : {"%x.db", "100%"}) {
    const Outcome refused = rclprof({"run", "-o", bad, "--", "true"});
    EXPECT_EQ(refused.status, 125);
    EXPECT_THAT(refused.err, AllOf(HasSubstr("%p"), HasSubstr("%%")));
  }
}

}  // namespace
}  // namespace rclprof::test
