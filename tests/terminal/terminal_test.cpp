#include <poll.h>
#include <pty.h>
#include <unistd.h>

#include <array>
#include <clocale>
#include <cwchar>
#include <sstream>

#include "profiler/store/store.hpp"
#include "support/files/descriptor.hpp"
#include "support/files/files.hpp"
#include "support/text/text.hpp"
#include "tests/support/process.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::testing {
namespace {

using test::Args;
using test::concat;
using test::Outcome;
using ::testing::AllOf;
using ::testing::ContainsRegex;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Not;

constexpr const char* kRclprof = RCLPROF_BUILD_DIR "/bin/rclprof";
constexpr const char* kEscape = "\x1b";
constexpr const char* kLongName =
    "storage::replication::WriteAheadLogShipper::PendingSegmentQueue::segment_mutex";

std::vector<std::string> lines_of(const std::string& text) {
  std::istringstream stream(text);
  std::vector<std::string> lines;
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
  return lines;
}

/// Removes only the sequences that set a style, so that any other is still found.
std::string without_styles(std::string text) {
  for (std::size_t at = 0; (at = text.find("\x1b[", at)) != std::string::npos;) {
    const std::size_t end = text.find_first_not_of("0123456789", at + 2);
    if (end != std::string::npos && text[end] == 'm') {
      text.erase(at, end + 1 - at);
    } else {
      ++at;
    }
  }
  return text;
}

/// By the C library. SIZE_MAX if the line is not printable UTF-8.
std::size_t columns_of(const std::string& line) {
  std::wstring wide(line.size(), L'\0');
  const std::size_t length = std::mbstowcs(wide.data(), line.c_str(), wide.size());
  return length == SIZE_MAX ? length : wcswidth(wide.data(), length);
}

/// Every text is `name`, and there is more of everything than a report lists.
Profile named(const std::string& name) {
  Profile profile = server_profile();
  profile.command = {name, name};
  profile.warnings = {name};
  profile.idle_waits[0].kind = name;
  for (Frame& frame : profile.frames) frame = {name, 1, name, name, 1};
  for (Process& process : profile.processes) process.name = name;
  for (Thread& thread : profile.threads) thread.name = name;
  for (int id = 1; id <= 25; ++id) add_lock(profile, id, 3 * id);
  for (Lock& lock : profile.locks) lock.function = lock.file = lock.name = name;
  profile.locks[1].usage[1].acquisitions = INT64_MAX;
  profile.locks[1].waiters[0].stack.resize(30);
  return profile;
}

class Terminal : public InScratchDirectory {
 protected:
  Terminal() { save(server_profile()); }

  void save(const Profile& profile, const char* file = "rclprof.db") const {
    save_profile(profile, directory_ / file);
  }

  /// The shell `script` gets rclprof and its arguments as "$@". `settings` are NAME=VALUE.
  test::Command command(const std::string& script, const Args& arguments,
                        const Args& settings) const {
    const Args clean = {"env", "-uNO_COLOR", "-uCOLUMNS", "TERM=xterm"};
    const Args shell = {"bash", "-c", script, "bash", kRclprof};
    return {.argv = concat(concat(clean, settings), concat(shell, arguments)),
            .cwd = directory_,
            .env = {{"XDG_CONFIG_HOME", directory_}}};
  }

  Outcome piped(const Args& arguments, const Args& settings = {}) const {
    return test::execute(command(R"(set -o pipefail; "$@" | cat)", arguments, settings));
  }

  /// What rclprof writes to a terminal of that width. It must succeed.
  std::string shown(unsigned short width, const Args& arguments, const Args& settings = {}) const {
    termios raw{};
    cfmakeraw(&raw);
    const winsize size{.ws_row = 24, .ws_col = width};
    std::array<int, 2> ends{};
    if (openpty(&ends[0], &ends[1], nullptr, &raw, &size) != 0) {
      throw std::runtime_error("cannot open a terminal");
    }
    const Descriptor screen(ends[0]);
    const Descriptor line(ends[1]);
    // The zero byte marks the end, since a terminal may deliver text after its writer is gone.
    const test::Process process(command(
        std::string("exec >") + ttyname(line.get()) + R"(; "$@"; s=$?; printf '\0'; exit $s)",
        arguments, settings));
    std::string text;
    for (pollfd ready{screen.get(), POLLIN}; !text.ends_with('\0');) {
      std::array<char, 4096> buffer{};
      const ssize_t count =
          poll(&ready, 1, 20'000) == 1 ? read(screen.get(), buffer.data(), buffer.size()) : 0;
      if (count <= 0) throw std::runtime_error("the output stopped short: " + text + process.err());
      text.append(buffer.data(), count);
    }
    text.pop_back();
    const Outcome outcome = process.wait();
    EXPECT_EQ(outcome.status, 0) << outcome;
    return text;
  }

  std::string plain(unsigned short width, const Args& arguments) const {
    return shown(width, arguments, {"NO_COLOR=1"});
  }

  /// The first four digits of each lock's id, in the order of the CSV report.
  Args listed(const Args& options) const {
    Args ids;
    for (const std::string& row :
         lines_of(piped(concat({"report", "--format=csv"}, options)).out)) {
      if (!row.starts_with("id,")) ids.push_back(row.substr(0, 4));
    }
    return ids;
  }

  void expect_fit(const std::string& name) const {
    ASSERT_NE(std::setlocale(LC_CTYPE, "C.UTF-8"), nullptr);
    save(named(name));
    save(server_profile(), "before.db");
    const std::vector<Args> views = {{"report"},
                                     {"report", "--sort=contended", "--filter", name},
                                     {"report", "--threads=48"},
                                     {"report", "--lock=9f2c", "--threads=48"},
                                     {"diff", "before.db", "rclprof.db"}};
    for (const unsigned short width : {40, 60, 80, 171}) {
      for (const Args& view : views) {
        SCOPED_TRACE(::testing::PrintToString(view) + " at " + std::to_string(width));
        const std::string text = without_styles(shown(width, view));
        if (width == 40) {  // where the most is cut and wrapped
          EXPECT_EQ(text, plain(width, view));
        }
        EXPECT_GT(lines_of(text).size(), 10);
        for (const std::string& line : lines_of(text)) {
          EXPECT_EQ(printable(line), line);
          EXPECT_LE(columns_of(line), width) << line;
        }
      }
    }
  }
};

TEST_F(Terminal, OnlyATerminalGetsColourUnasked) {
  for (const Args& view : {Args{"report"}, Args{"diff", "rclprof.db", "rclprof.db"}}) {
    const std::string coloured = shown(100, view);
    EXPECT_THAT(coloured, HasSubstr("\x1b[1mLOCK\x1b[0m"));
    const std::string text = piped(view).out;
    EXPECT_EQ(without_styles(coloured), text);
    EXPECT_EQ(shown(60, concat(view, {"-o", "out"}), {"COLUMNS=60"}), "");
    EXPECT_EQ(contents(directory_ / "out"), text);

    EXPECT_EQ(shown(100, view, {"NO_COLOR=1"}), text);
    EXPECT_EQ(shown(100, view, {"NO_COLOR="}), coloured);
    EXPECT_EQ(shown(100, view, {"TERM=dumb"}), text);
    EXPECT_EQ(shown(100, concat(view, {"--color=never"})), text);
    EXPECT_EQ(piped(concat(view, {"--color=always"}), {"NO_COLOR=1"}).out, coloured);
  }
}

TEST_F(Terminal, DiffShowsARiseInRedAndAFallInGreen) {
  save(sections(4, 10), "low.db");
  save(sections(4, 50), "high.db");
  EXPECT_THAT(shown(80, {"diff", "low.db", "high.db"}), HasSubstr("\x1b[31m+40.0"));
  EXPECT_THAT(shown(80, {"diff", "high.db", "low.db"}), HasSubstr("\x1b[32m-40.0"));
}

TEST_F(Terminal, OtherFormatsAreTheSameEverywhere) {
  save(named(kLongName));
  for (const char* format : {"json", "csv", "folded", "trace", "html"}) {
    const Args view = {"report", "--format", format};
    EXPECT_EQ(shown(40, concat(view, {"--color=always"})), piped(view).out) << format;
  }
}

TEST_F(Terminal, LongNamesFitEveryWidth) { expect_fit(kLongName + std::string("::") + kLongName); }

TEST_F(Terminal, WideCharactersFitEveryWidth) {
  std::string name;
  for (int i = 0; i < 12; ++i) name += "錠前⚡::e\u0301🔒";
  expect_fit(name);
}

TEST_F(Terminal, HostileNamesStayTextAtEveryWidth) {
  expect_fit("\x1b[31m\x1b[2J'\"\\\n\xff" + std::string(150, 'w') + " \xe2\x80\xae");
}

TEST_F(Terminal, ColumnsOverridesTheWindowButNotAPipe) {
  const Args view = {"report", "--color=never"};
  EXPECT_EQ(shown(160, view, {"COLUMNS=50"}), shown(50, view));
  EXPECT_EQ(shown(50, view, {"COLUMNS=wide"}), shown(50, view));
  EXPECT_NE(shown(50, view), piped(view).out);
  EXPECT_EQ(shown(0, view), piped(view, {"COLUMNS=50"}).out);
  EXPECT_EQ(shown(1, view), shown(24, view));
}

TEST_F(Terminal, NarrowTableLosesColumnsButKeepsTheAnswer) {
  EXPECT_THAT(plain(40, {"report", "--machine=magnycours"}),
              AllOf(ContainsRegex("\ncache_lock +30.0% +75.0% +rcl\n"),
                    HasSubstr("No room for ID, WHERE, CONTENDED,")));
  EXPECT_THAT(plain(40, {"report", "--machine=magnycours", "--sort=wait"}),
              ContainsRegex("\ncache_lock .* 1.00 s +rcl\n"));
}

TEST_F(Terminal, ShortIdsStillNameOneLock) {
  Profile profile = run_of(2);
  add_lock(profile, 0x1234567800000000, 50);
  add_lock(profile, 0x1234567900000000, 5);
  save(profile);
  EXPECT_THAT(plain(80, {"report", "--top=1"}), HasSubstr("\n12345678  lock"));
}

TEST_F(Terminal, WideTableShowsLongerNamesAndMoreFigures) {
  Profile profile = server_profile();
  profile.locks[1].name = kLongName;
  save(profile);
  EXPECT_THAT(plain(80, {"report"}), ContainsRegex("\\.\\.[A-Za-z:]*segment_mutex +cache.c:41"));
  EXPECT_THAT(
      plain(200, {"report"}),
      ContainsRegex(kLongName + std::string(" +cache.c:41 +30.0% +75.0% +1.00 s +~500 ms")));
}

TEST_F(Terminal, NextCommandSurvivesBeingFolded) {
  Profile profile = server_profile();
  profile.command = {std::string(90, 'x'), "it's 錠\n\xff" + std::string(40, ' '), ""};
  save(profile);
  const std::string text = plain(40, {"report", "--plan=p"});
  write_file(directory_ / "next",
             R"(rclprof() { printf '%s|' "$@"; };)" + text.substr(text.rfind("Next:") + 5));
  EXPECT_EQ(test::execute({.argv = {"bash", directory_ / "next"}}).out,
            "apply|p|--|" + profile.command[0] + "|" + profile.command[1] + "||");
}

TEST_F(Terminal, OtherVerbsFitToo) {
  for (const char* verb : {"machines", "doctor"}) {
    const std::string text = shown(50, {verb});
    EXPECT_THAT(text, AllOf(Not(IsEmpty()), Not(HasSubstr(kEscape))));
    for (const std::string& line : lines_of(text)) EXPECT_LE(line.size(), 50) << line;
  }
}

TEST_F(Terminal, SortPutsTheGreatestFirstAndUnknownsLast) {
  Profile profile = run_of(1);
  const auto add = [&](std::uint64_t digit, const char* name, Usage usage,
                       std::optional<double> misses) {
    Lock& lock = add_lock(profile, digit * 0x1111'1111'1111'1111, 1);
    usage.lifetime_ns = kSecond;
    lock.usage = {usage};
    lock.name = name;
    lock.misses_per_cs = misses;
  };
  add(1, "", {.acquisitions = 20, .contended = 9, .wait_ns = 2, .cs_ns = 900}, {});
  add(2, "Zeta", {.acquisitions = 10, .contended = 1, .wait_ns = 3, .hold_ns = 5, .cs_ns = 800}, 0);
  add(3, "beta", {.acquisitions = 30, .contended = 2, .wait_ns = 1, .hold_ns = 6, .cs_ns = 700}, 4);
  save(profile);
  EXPECT_THAT(listed({"--sort=cs"}), ElementsAre("1111", "2222", "3333"));
  EXPECT_THAT(listed({"--sort=wait"}), ElementsAre("2222", "1111", "3333"));
  EXPECT_THAT(listed({"--sort=contended"}), ElementsAre("1111", "3333", "2222"));
  EXPECT_THAT(listed({"--sort=acquisitions"}), ElementsAre("3333", "1111", "2222"));
  for (const char* key : {"hold", "misses", "name"}) {
    EXPECT_THAT(listed({"--sort", key}), ElementsAre("3333", "2222", "1111")) << key;
  }
  EXPECT_THAT(listed({"--sort=wait", "--top=1"}), ElementsAre("2222"));
}

TEST_F(Terminal, FilterLooksInNamesFunctionsFilesIdsAndProcesses) {
  EXPECT_THAT(listed({"--filter=JOURNAL"}), ElementsAre("9f2d"));
  EXPECT_THAT(listed({"--filter=Table::Table"}), ElementsAre("00a1"));
  EXPECT_THAT(listed({"--filter=cache_init"}), ElementsAre("9f2c"));
  EXPECT_THAT(listed({"--filter=table.hpp:17"}), ElementsAre("00a1"));
  EXPECT_THAT(listed({"--filter=9F2D"}), ElementsAre("9f2d"));
  EXPECT_THAT(listed({"--filter=9f"}), IsEmpty());
  EXPECT_THAT(listed({"--filter=index"}), ElementsAre("00a1", "9f2d"));
  EXPECT_THAT(listed({"--filter=index", "--top=1"}), ElementsAre("00a1"));
}

TEST_F(Terminal, WhatIsLeftOutIsCounted) {
  EXPECT_THAT(piped({"report", "--filter=index", "--top=1"}).out,
              AllOf(HasSubstr("1 more lock; --top 2 lists"), HasSubstr("left out 1 of 3 locks"),
                    Not(HasSubstr("cache_lock"))));
  EXPECT_THAT(piped({"report", "--filter=absent"}).out,
              AllOf(HasSubstr("\"absent\" matches no name"), Not(HasSubstr("ADVICE"))));
  const Outcome json = piped({"report", "--filter=absent", "--format=json"});
  EXPECT_EQ(json.status, 0);
  EXPECT_THAT(json.out, ContainsRegex("\"locks_left_out\": ?3"));
  EXPECT_THAT(json.err, HasSubstr("left out 3 locks"));
  const Outcome folded = piped({"report", "--top=1", "--format=folded"});
  EXPECT_THAT(folded.out, AllOf(HasSubstr("cache_lock"), Not(HasSubstr("Table"))));
  EXPECT_THAT(folded.err, HasSubstr("--top left out 2 locks"));
}

TEST_F(Terminal, TopLiftsTheLimitOfTwentyRows) {
  save(named("lock"));
  EXPECT_THAT(piped({"report"}).out, HasSubstr("8 more locks; --top 28"));
  EXPECT_THAT(piped({"report", "--top=28"}).out,
              AllOf(HasSubstr("9f2d000000000001"), Not(HasSubstr("more lock"))));
}

TEST_F(Terminal, NeitherSelectionNorWidthChangesTheAdviceOrThePlan) {
  const std::string advice = "Advice: replace 1 lock with loiter, keep 2 others.";
  EXPECT_THAT(piped({"report", "--plan=all"}).out, HasSubstr(advice));
  EXPECT_THAT(plain(52, {"report", "--plan=some", "--filter=journal", "--sort=name", "--top=1"}),
              HasSubstr(advice));
  EXPECT_THAT(contents(directory_ / "all"), HasSubstr("9f2c41d07be3a655"));
  EXPECT_EQ(contents(directory_ / "some"), contents(directory_ / "all"));
}

TEST_F(Terminal, BadValuesAreUsageErrors) {
  for (const Args& options : std::vector<Args>{{"--top", "0"},
                                               {"--top", "-1"},
                                               {"--top", "3x"},
                                               {"--top", "99999999999999999999"},
                                               {"--sort", "speed"},
                                               {"--filter", ""},
                                               {"--color", "blue"},
                                               {"--top", "1", "--lock", "9f2c"}}) {
    const Outcome outcome = piped(concat({"report"}, options));
    EXPECT_EQ(outcome.status, 2) << outcome;
    EXPECT_THAT(outcome.err, HasSubstr(options[0]));
    EXPECT_EQ(outcome.out, "");
  }
}

}  // namespace
}  // namespace rclprof::testing
