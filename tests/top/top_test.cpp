#include <fcntl.h>
#include <termios.h>

#include <csignal>
#include <fstream>
#include <random>

#include "commands/top/frame.hpp"
#include "commands/top/reader.hpp"
#include "commands/top/source.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"
#include "tests/support/system_test.hpp"
#include "tests/top/tmux.hpp"

namespace rclprof::test {
namespace {

using live::between;
using live::Interval;
using live::Reading;
using ::testing::HasSubstr;
using ::testing::Not;

constexpr std::uint64_t kSecond = 1'000'000'000;

/// Two threads that have lived from the start, and the locks a and b. Each thread has used each.
Reading reading_at(std::uint64_t seconds) {
  Reading reading{.elapsed_ns = seconds * kSecond};
  reading.locks = {{1, "a", "a.c:1"}, {2, "b", "b.c:2"}};
  for (std::uint32_t thread = 0; thread < 2; ++thread) {
    reading.threads.push_back({thread + 1, thread + 100, "worker", true, reading.elapsed_ns});
    for (std::uint32_t lock = 0; lock < 2; ++lock) {
      reading.uses.push_back(
          {10 + 2 * thread + lock,
           lock,
           {.thread = thread, .lifetime_ns = reading.elapsed_ns, .acquisitions = 1000}});
    }
  }
  return reading;
}

void add_work(Reading& reading, std::size_t use, std::uint64_t acquisitions, std::uint64_t cs_ns) {
  Usage& figures = reading.uses[use].figures;
  figures.acquisitions += acquisitions;
  figures.contended += acquisitions / 4;
  figures.wait_ns += cs_ns / 2;
  figures.cs_ns += cs_ns;
  reading.threads[figures.thread].cs_ns += cs_ns;
}

std::string text_of(const live::Lines& lines) {
  std::string text;
  for (const live::Line& line : lines) text += line.text + "\n";
  return text;
}

std::string frame_of(const Reading& before, const Reading& after) {
  const Interval interval = between(before, after);
  const live::View view;
  return text_of(live::screen_frame({after, interval, view, view.rows_of(interval)}, {100, 30}));
}

TEST(TopInterval, CountsOnlyWhatHappenedInIt) {
  Reading before = reading_at(10);
  Reading after = reading_at(12);
  for (Reading* reading : {&before, &after}) add_work(*reading, 0, 9000, 9 * kSecond);
  add_work(after, 1, 4000, kSecond);
  add_work(after, 3, 2000, kSecond / 2);
  const std::string frame = frame_of(before, after);
  EXPECT_TRUE(
      matches(frame, "^> b +b.c:2 +37.5% +3.00k +25.0% +375 ms\n  a +a.c:1 +0.0% +0 +- +0$"))
      << frame;
  EXPECT_THAT(frame,
              HasSubstr("2 threads, 0:00:12 elapsed. Last 2.00 s: 18.8% of thread time lost"));
  const Interval totals = between({}, after);
  EXPECT_EQ(totals.locks[0].totals.acquisitions, 11000);
  EXPECT_EQ(totals.locks[0].cs_percent, 37.5);
}

TEST(TopInterval, DoesNotSpreadAFirstUseOverTheThreadsEarlierLife) {
  Reading before = reading_at(99);
  before.uses.erase(before.uses.begin());
  Reading after = reading_at(100);
  add_work(after, 0, 0, kSecond / 2);
  EXPECT_EQ(between(before, after).locks[0].cs_percent, 50);
}

TEST(TopInterval, FollowsARecordWhoseLockHasChangedItsPlaceAndId) {
  const Reading before = reading_at(1);
  Reading after = reading_at(2);
  after.locks = {{3, "array", "a.c:1", 2}};
  for (Reading::Use& use : after.uses) use.lock = 0;
  add_work(after, 1, 8, kSecond);
  EXPECT_EQ(between(before, after).locks[0].totals.acquisitions, 8);
}

TEST(TopInterval, TotalsThatFallOrLeapGiveNoImpossibleFigure) {
  Reading before = reading_at(10);
  Reading after = reading_at(11);
  add_work(before, 0, 100, 5 * kSecond);
  add_work(after, 1, 100, 8 * kSecond);
  const Interval interval = between(before, after);
  EXPECT_FALSE(interval.locks[0].used);
  EXPECT_EQ(interval.locks[1].cs_percent, 100);
  EXPECT_EQ(interval.locks[1].totals.wait_ns, kSecond);
}

TEST(TopInterval, TimeThatWasNotSampledIsUnknown) {
  Reading after = reading_at(2);
  add_work(after, 0, 3, 0);
  EXPECT_TRUE(matches(frame_of(reading_at(1), after), "^> a +a.c:1 +\\? +3 +0.0% +0$"));
}

TEST(TopInterval, ASectionThatSpansItCountsInFullWithoutAHeartbeat) {
  Reading before = reading_at(1);
  Reading after = reading_at(2);
  before.uses[0].holding = after.uses[0].holding = true;
  EXPECT_TRUE(matches(frame_of(before, after), "^> a +a.c:1 +100.0% +0 +- +0 +held 1.00 s$"));
  after.uses[0].condition_waits = 1;  // so it is another section
  EXPECT_FALSE(between(before, after).locks[0].used);
}

TEST(TopInterval, BlamesOnlyThoseWhoCausedWaitingInIt) {
  Reading before = reading_at(1);
  Reading after = reading_at(2);
  const Stack stack;
  const auto held = [&](std::uint32_t key, const char* place, std::uint64_t wait_ns) {
    return Reading::Caller{key, 0, &Lock::holders, place, &stack, wait_ns, wait_ns};
  };
  before.callers = {held(20, "earlier", 900), held(22, "often", 100)};
  after.callers = {held(20, "earlier", 900),
                   held(21, "seldom", 10),
                   held(22, "often", 120),
                   held(23, "often", 10),
                   {24, 0, &Lock::waiters, "victim", &stack, 1, 40}};
  EXPECT_THAT(frame_of(before, after), HasSubstr("Who waits:\n  100.0%  victim\nWho is to blame:\n"
                                                 "   75.0%  often\n   25.0%  seldom\n\n"));
}

TEST(TopInterval, LeadsWithTheFindingsOfTheIntervalAlone) {
  constexpr std::uint64_t kMs = 1'000'000;
  Reading before = reading_at(1);
  Reading after = reading_at(2);
  const auto waited = [](std::uint64_t seconds, std::uint64_t wait_ns) {
    return Reading::Use{
        10, 0, {0, false, 1, seconds * 1000 * kMs, 1000 * seconds, 100, 0, wait_ns, 0, wait_ns}};
  };
  before.uses = {waited(1, 500 * kMs)};
  after.uses = {waited(2, 500 * kMs)};
  EXPECT_THAT(frame_of(before, after), ::testing::Not(HasSubstr("\n1. ")));
  after.uses = {waited(2, 900 * kMs)};
  EXPECT_THAT(frame_of(before, after),
              ::testing::ContainsRegex("\n1\\. [^\n]* costs [^\n]*400 ms"));
}

TEST(TopInterval, SuspectsADeadlockOnlyInACycleOfSingleLocks) {
  Reading reading = reading_at(5);
  const auto suspects = [&] {
    return std::ranges::count_if(between({}, reading).locks, &Interval::Lock::deadlocked);
  };
  reading.uses[0].held_ns = reading.uses[1].waited_ns = reading.uses[3].held_ns = kSecond;
  EXPECT_EQ(suspects(), 0);
  reading.uses[2].waited_ns = kSecond;
  EXPECT_EQ(suspects(), 2);
  reading.locks[1].instances = 2;
  EXPECT_EQ(suspects(), 0);
}

TEST(TopFrame, SortsByEachColumnWithIdleLocksLast) {
  const std::vector<Reading::Lock> locks = {{1, "cs"},   {2, "acquisitions"}, {3, "contended"},
                                            {4, "wait"}, {5, "a name"},       {6, "lost"}};
  Interval interval;
  interval.locks = {{&locks[0], {.acquisitions = 10}, true, 0, 90},
                    {&locks[1], {.acquisitions = 99, .contended = 9}, true, 0, 1},
                    {&locks[2], {.acquisitions = 2, .contended = 2}, true, 0, 2},
                    {&locks[3], {.acquisitions = 10, .wait_ns = 5}, true, 0, std::nullopt},
                    {&locks[4], {}, false, 0, 0},
                    {&locks[5], {.acquisitions = 10}, true, 7, 1}};
  live::View view;
  for (const char* order : live::kOrderNames) {
    const live::Rows rows = view.rows_of(interval);
    EXPECT_THAT(rows.front()->lock->name, HasSubstr(order));
    EXPECT_EQ(rows.back()->used, view.order == live::Order::kName);
    view.press("s", rows);
  }
}

TEST(TopFrame, FitsEveryWindowAndKeepsTheSelectionInSight) {
  Reading reading = reading_at(5);
  reading.command = std::string(300, 'c');
  reading.uses[0].held_ns = kSecond;
  reading.locks[0].name = "漢字漢字漢字漢字漢字漢字漢字漢字漢字漢字";
  for (std::uint64_t id = 3; id < 60; ++id) reading.locks.push_back({id, format_id(id), "x.c:1"});
  const Interval interval = between({}, reading);
  for (const std::size_t columns : {1, 2, 7, 30, 50, 61, 80, 300}) {
    for (const std::size_t height : {1, 2, 5, 7, 13, 14, 24, 100}) {
      for (const std::uint64_t selected : {1, 59}) {
        const live::View view{.selected = selected};
        const auto lines = live::screen_frame({reading, interval, view, view.rows_of(interval)},
                                              {columns, height});
        ASSERT_EQ(lines.size(), height);
        for (const live::Line& line : lines) ASSERT_LE(display_width(line.text), columns);
        EXPECT_TRUE(columns < 30 || height < 7 || matches(text_of(lines), "^> ")) << text_of(lines);
      }
    }
  }
}

class Top : public SystemTest {
 protected:
  Top() { env_.insert({{"NO_COLOR", ""}, {"PS1", "sh> "}, {"ENV", ""}}); }

  /// tests/top/shifting.c under `rclprof run`.
  struct Subject {
    explicit Subject(Command command) : run(std::move(command)) {
      run.wait_for_output("ready");
      pid = std::stoi(run.out());
    }
    Process run;
    int pid;
  };
  Subject start(const Args& arguments = {}) const {
    return Subject(rclprof_command(concat({"run", "--", program("shifting")}, arguments)));
  }

  std::filesystem::path recording() const {
    return *std::filesystem::directory_iterator(dir_ / "recordings");
  }

  Outcome one_frame(const Args& arguments = {}) const {
    return rclprof(concat({"top", "--interval", "0.05", "--count", "1"}, arguments));
  }

  /// Unlike bash, dash does not repair a terminal that a program has left in disorder.
  Command shell() const { return command({"dash", "-i"}); }

  /// Returns its process id.
  int start_top(const Tmux& terminal, const std::string& variables = "") const {
    dir_.write("top.sh",
               "echo $$ >top.pid; " + variables + " exec '" + rclprof_ + "' top --interval 0.1");
    terminal.press({"sh top.sh", "Enter"});
    terminal.await("q quit");
    return std::stoi(dir_.read("top.pid"));
  }

  static void expect_given_back(const Tmux& terminal) {
    EXPECT_TRUE(eventually([&] {
      const Descriptor tty(open(terminal.value("#{pane_tty}").c_str(), O_RDONLY | O_NOCTTY));
      termios modes{};
      tcgetattr(tty.get(), &modes);
      return (modes.c_lflag & (ICANON | ECHO)) == (ICANON | ECHO) &&
             terminal.value("#{alternate_on}#{cursor_flag}#{wrap_flag}#{pane_current_command}") ==
                 "011dash";
    })) << terminal.screen();
  }
};

TEST_F(Top, FollowsTheHotLockToADeadlockAndTheEnd) {
  const Subject subject = start();
  const Tmux terminal(shell());
  start_top(terminal);
  terminal.await("^pid " + std::to_string(subject.pid) + ": .*shifting *\n3 threads, 0:0");
  terminal.await("^> first_lock +shifting.c:[0-9]+ +[5-9][0-9]\\.[0-9]% ");
  terminal.await(
      "Who waits: *\n.*use_first \\(shifting.c:[0-9]+\\) < work *\nWho is to blame: "
      "*\n.*use_first");

  kill(subject.pid, SIGUSR1);
  terminal.await("^> second_lock.*\n  first_lock +shifting.c:[0-9]+ +0.0% +0 +- +0");
  terminal.await("to blame: *\n.*use_second");
  terminal.press({"t"});
  terminal.await("In total(.*\n)+. first_lock +shifting.c:[0-9]+ +[0-9.]+% +[1-9]");
  terminal.press({"t"});

  kill(subject.pid, SIGUSR2);
  terminal.await("^> first_lock .* 100.0% +0 +- .* deadlock\\? *\n  second_lock .* deadlock\\?");
  terminal.await("\\(worker\\) has held it for .*, and waits for second_lock *\n.* has waited for");

  kill(subject.pid, SIGTERM);
  terminal.await("In total.*\nThe program has ended");
  terminal.press({"q"});
  expect_given_back(terminal);
  EXPECT_EQ(subject.run.wait().status, 0);
  EXPECT_EQ(report().at("locks").size(), 2);
}

TEST_F(Top, ObeysItsKeysAndItsWindow) {
  const Subject subject = start({"other"});
  const Tmux terminal(shell());
  start_top(terminal);
  terminal.await("^> first_lock");
  for (const auto& [keys, pattern] : std::vector<std::pair<Args, std::string>>{
           {{"Down"}, "^> other(.*\n)+other, id"},
           {{"k"}, "^> first_lock"},
           {{"s", "s", "s", "s", "s", "End"}, "^> other(.*\n)+.*sort: name"},
           {{"Home"}, "^> first_lock"},
           {{"/", "FIRSTq", "BSpace", "Enter"},
            "WAIT/S.*\n> first_lock.*\n *\n(.*\n)+.*filter: FIRST "},
           {{"/", "z"}, "No lock matches"},
           {{"Escape"}, "^  other"},
           {{"?"}, "Sort by the next column"},
           {{"x", "p"}, "^Paused"}}) {
    terminal.press(keys);
    terminal.await(pattern);
  }
  kill(subject.pid, SIGUSR1);
  ASSERT_TRUE(eventually([&] { return matches(one_frame().out, "second_lock"); }));
  terminal.ask({"resize-window", "-x", "56", "-y", "12"});
  EXPECT_THAT(terminal.await("^  LOCK +IN CS.*\n(.*\n){7}q quit"), Not(HasSubstr("second_lock")));
  terminal.press({"Space"});
  terminal.await("second_lock");
}

TEST_F(Top, GivesTheTerminalBackHoweverItEndsOrStops) {
  const Subject subject = start();
  const Tmux terminal(shell());
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    kill(start_top(terminal), signal);
    expect_given_back(terminal);
    terminal.press({"echo status $?", "Enter"});
    terminal.await("status " + std::to_string(128 + signal));
  }
  start_top(terminal);
  for (const char* resume : {"fg", "bg; fg"}) {
    terminal.press({"C-z"});
    expect_given_back(terminal);
    terminal.press({resume, "Enter"});
    terminal.await("q quit");
    terminal.press({"?"});
    terminal.await("Any key");
    terminal.press({"x"});
    terminal.await("q quit");
  }
  std::fstream(recording(), std::ios::in | std::ios::out) << "damaged!";
  expect_given_back(terminal);
  terminal.await("rclprof: .* is not a recording");
}

TEST_F(Top, ColoursUnlessToldNotTo) {
  const Subject subject = start();
  const Tmux terminal(shell());
  start_top(terminal);
  EXPECT_THAT(terminal.ask({"capture-pane", "-p", "-e"}), HasSubstr("\x1b["));
  terminal.press({"q"});
  expect_given_back(terminal);
  EXPECT_THAT(one_frame({"--color", "always"}).out, HasSubstr("\x1b["));
  start_top(terminal, "NO_COLOR=1");
  EXPECT_THAT(terminal.ask({"capture-pane", "-p", "-e"}), Not(HasSubstr("\x1b")));
}

TEST_F(Top, ShowsHostileNamesAsText) {
  const Subject subject = start({"\x1b]2;owned\a\xff"});
  kill(subject.pid, SIGUSR2);
  const Tmux terminal(shell());
  start_top(terminal);
  const std::string name = R"(\\x1b]2;owned\\x07\\xff)";
  terminal.await("^pid .*owned(.*\n)+  " + name + "(.*\n)+  thread [0-9]+ \\(" + name);
  EXPECT_NE(terminal.value("#{pane_title}"), "owned");
}

TEST_F(Top, PrintsPlainFramesOffATerminalUntilTheProgramEnds) {
  const Subject subject = start();
  const Outcome counted = rclprof({"top", "--interval", "0.05", "--count", "2"});
  EXPECT_EQ(counted.status, 0);
  EXPECT_TRUE(matches(counted.out, "^pid (.+\n)+\npid ")) << counted;
  EXPECT_FALSE(matches(counted.out, "\x1b|(pid (.*\n)+){3}")) << counted;

  const Process endless(rclprof_command({"top", "--interval", "0.05"}));
  endless.wait_for_output("first_lock");
  kill(subject.pid, SIGSTOP);
  endless.wait_for_output("The program is stopped");
  kill(subject.pid, SIGKILL);
  const Outcome outcome = endless.wait();
  EXPECT_EQ(outcome.status, 0);
  EXPECT_TRUE(matches(outcome.out, "The program has ended.*\n(.*\n)+  first_lock")) << outcome;
}

TEST_F(Top, ListsSeveralProgramsAndTakesAnyNameForOne) {
  const Subject first = start({"alpha"});
  const std::string path = recording();
  const Subject second = start({"beta"});
  const Outcome outcome = one_frame();
  EXPECT_EQ(outcome.status, 1);
  EXPECT_TRUE(matches(outcome.err, "^" + std::to_string(first.pid) + " .*alpha$")) << outcome;
  EXPECT_TRUE(matches(outcome.err, "^" + std::to_string(second.pid) + " .*beta$")) << outcome;
  EXPECT_THAT(outcome.err, HasSubstr("Choose one"));
  env_["RCLPROF_RECORDING_DIR"] = dir_ / "elsewhere";
  for (const auto& target : {std::to_string(first.pid), std::to_string(first.run.pid()), path}) {
    EXPECT_THAT(one_frame({target}).out, HasSubstr("alpha\n")) << target;
  }
}

TEST_F(Top, GoesOnWhenRclprofIsKilledAndLeavesTheRecordingToCollect) {
  const Subject subject = start();
  const Process top(rclprof_command({"top", "--interval", "0.05"}));
  top.wait_for_output("first_lock");
  subject.run.signal(SIGKILL);
  top.wait_for_output("outlives rclprof run");
  EXPECT_EQ(rclprof({"collect"}).status, 0);
  kill(subject.pid, SIGUSR1);
  top.wait_for_output("second_lock");
}

TEST_F(Top, SaysWhatToDoWhenThereIsNothingToWatch) {
  const Process no_program(rclprof_command({"top"}));
  const Process unprofiled(rclprof_command({"top", std::to_string(getpid())}));
  for (const auto& [outcome, cause] :
       {std::pair(rclprof({"top", "99999999999"}), "there is no process"),
        {rclprof({"top", dir_.write("a.db", "text")}), "for a profile, use report"},
        {no_program.wait(), "Start one with: rclprof run"},
        {unprofiled.wait(), "is not being profiled"}}) {
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err, HasSubstr(cause));
  }
  for (const char* option : {"--interval=0", "--interval=nan", "--count=0", "--sort=size"}) {
    EXPECT_EQ(rclprof({"top", option}).status, 2) << option;
  }
}

TEST_F(Top, SurvivesARecordingThatIsScribbledOnBetweenFrames) {
  const Subject subject = start();
  ASSERT_TRUE(eventually([&] { return matches(one_frame().out, "to blame"); }));
  std::string whole(256 * 1024, '\0');
  std::ifstream(recording()).read(whole.data(), std::ssize(whole));
  std::vector<std::size_t> words;
  for (std::size_t at = sizeof(rcl::recording::Header); at < whole.size(); at += 4) {
    if (whole.compare(at, 4, "\0\0\0\0", 4) != 0) words.push_back(at);
  }
  live::Reader reader{live::Source(dir_.write("copy", whole))};
  Reading before = reader.read();
  int with_lock = 0;
  std::mt19937 random(1);
  for (int round = 0; round < 100; ++round) {
    std::string bytes = whole;
    for (int change = 0; change < 10; ++change) {
      const std::string value = random() % 2 != 0 ? whole.substr(words[random() % words.size()], 4)
                                                  : std::string(4, static_cast<char>(random()));
      bytes.replace(words[random() % words.size()], 4, value);
    }
    std::ofstream(dir_ / "copy") << bytes;
    Reading after = reader.read();
    const std::string frame = frame_of(before, after);
    EXPECT_THAT(frame, Not(HasSubstr("\x1b")));
    with_lock += matches(frame, "first_lock") ? 1 : 0;
    before = std::move(after);
  }
  EXPECT_GT(with_lock, 30);
}

}  // namespace
}  // namespace rclprof::test
