// run --delay, and the callback that ends a run.

#include "profiler/run/run.hpp"
#include "profiler/store/profile.hpp"
#include "tests/support/system_test.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::Ge;
using ::testing::HasSubstr;
using ::testing::Le;

using Delay = SystemTest;

TEST_F(Delay, EveryFigureCoversOnlyTheTimeAfterIt) {
  const Profiled profiled = run({program("warming"), "2"}, {"--delay", "1.2"});
  ASSERT_EQ(profiled.status, 0) << profiled;
  if (std::stod(profiled.out) > 0.8) GTEST_SKIP() << "too busy to warm up in time";
  const Json& after = profiled.report;
  EXPECT_THAT(warnings_of(after), HasSubstr("1.2 s were left out as a warm-up"));
  EXPECT_EQ(after["processes"].size(), 1);
  EXPECT_EQ(after["threads"], 3);
  EXPECT_TRUE(all_with(after["locks"], "name", "early_lock").empty());

  const Json steady = lock_named(after, "steady_lock");
  EXPECT_EQ(steady["acquisitions"], 70);
  EXPECT_EQ(total(steady["instance_figures"], "acquisitions"), 70);
  EXPECT_EQ(steady["wait_ns"], 0);
  EXPECT_EQ(steady["waiters"].size() + steady["holders"].size(), 0);
  if (!steady["hold"].is_null()) {  // so few sections may have had no sample
    EXPECT_LE(steady["hold"]["max_ns"], steady["hold_ns"]);
  }

  const Json made = lock_named(after, "make_lock");
  EXPECT_EQ(made["acquisitions"], 30);
  EXPECT_EQ(made["id"], lock_named(profile({program("warming")}), "make_lock")["id"]);

  // Uncut, each of these would be a second longer than the rest of the run.
  const double duration = number(after["duration_ns"]);
  const auto about_the_rest = AllOf(Ge(0.2e9), Le(duration + 0.3e9));
  const Json straddled = lock_named(after, "straddled_lock");
  EXPECT_THAT(number(straddled["wait_ns"]), about_the_rest);
  EXPECT_THAT(number(straddled["hold_ns"]), about_the_rest);
  EXPECT_THAT(number(straddled["wait"]["max_ns"]), about_the_rest);
  EXPECT_THAT(number(straddled["wait"]["p50_ns"]), about_the_rest);
  EXPECT_THAT(number(straddled["hold"]["max_ns"]), about_the_rest);
  EXPECT_THAT(total(straddled["waiters"], "wait_ns"), about_the_rest);
  EXPECT_THAT(total(straddled["holders"], "wait_ns"), about_the_rest);
  EXPECT_THAT(total(straddled["instance_figures"], "wait_ns"), about_the_rest);
  EXPECT_THAT(number(after["idle_waits"][0]["wait_ns"]), about_the_rest);
  EXPECT_THAT(number(lock_named(after, "kept_lock")["hold_ns"]), about_the_rest);
  double timeline = 0;
  for (const Json& bin : straddled["wait_timeline"]["wait_ns"]) timeline += number(bin);
  EXPECT_NEAR(timeline, number(straddled["wait_ns"]), 1e6);
}

TEST_F(Delay, DurationCountsFromItsEnd) {
  const Profiled profiled = run({"sleep", "60"}, {"--delay", "0.3", "--duration", "0.2"});
  EXPECT_EQ(profiled.status, 0);
  EXPECT_GE(number(profiled.report["duration_ns"]), 0.19e9);
}

TEST_F(Delay, ProgramThatEndsWithinItKeepsItsStatusAndGivesNoProfile) {
  const Outcome outcome = rclprof({"run", "--delay", "600", "sh", "-c", "exit 3"});
  EXPECT_EQ(outcome.status, 3);
  EXPECT_THAT(outcome.err, HasSubstr("ended within the --delay of 600 s"));
  EXPECT_FALSE(dir_.has("rclprof.db"));
}

using OnSaved = SystemTest;

// run() takes over its process's signals and children, so it gets a process of its own.
TEST_F(OnSaved, IsCalledOnceAfterTheProgramHasEnded) {
  RunRequest request;
  request.command = {"sh", "-c", R"(trap 'echo ended >&2; exit 7' TERM; kill $$)"};
  request.output = dir_ / "out.db";
  request.on_saved = [path = dir_ / "out.db"](const Profile& profile) {
    if (exists(path)) std::fprintf(stderr, "saved %s\n", profile.command.front().c_str());
    throw std::runtime_error("no matter");
  };
  EXPECT_EXIT(_exit(rclprof::run(request)), ::testing::ExitedWithCode(7),
              "^ended\n[^\n]*wrote[^\n]*\nsaved sh\nrclprof: no matter\n$");
}

}  // namespace
}  // namespace rclprof::test
