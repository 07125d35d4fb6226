#include <protozero/pbf_reader.hpp>
#include <sstream>

#include "analyzer/report.hpp"
#include "profiler/store/store.hpp"
#include "support/text/text.hpp"
#include "tests/support/system_test.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::test {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Not;
using testing::server_profile;
using ::testing::StartsWith;

std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream in(text);
  for (std::string part; std::getline(in, part, separator);) parts.push_back(part);
  return parts;
}

std::vector<std::string> csv_cells(const std::string& line) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (std::size_t at = 0; at < line.size(); ++at) {
    if (quoted && line.substr(at, 2) == "\"\"") {
      cells.back() += line[++at];
    } else if (line[at] == '"') {
      quoted = !quoted;
    } else if (line[at] == ',' && !quoted) {
      cells.emplace_back();
    } else {
      cells.back() += line[at];
    }
  }
  return cells;
}

struct Pprof {
  std::vector<std::string> strings;
  std::int64_t contentions = 0;
  std::int64_t delay = 0;

  explicit Pprof(const std::string& bytes) {
    for (protozero::pbf_reader field(bytes); field.next();) {
      if (field.tag() == 6) {
        strings.push_back(field.get_string());
      } else if (field.tag() == 2) {
        protozero::pbf_reader sample = field.get_message();
        if (!sample.next(2)) continue;
        const auto values = sample.get_packed_int64();
        contentions += values.front();
        delay += *std::next(values.begin());
      } else {
        field.skip();
      }
    }
  }
};

/// Every text that a program, or whoever made the file, can choose.
Profile profile_with_every_text(const std::string& text) {
  Profile profile = server_profile();
  profile.command = {text, text};
  profile.misses_event = profile.host = profile.started_at = text;
  profile.losses = {{text, 1}};
  profile.warnings = {text};
  profile.modules = {{text, text}};
  profile.merged_runs = {{.command = text, .host = text, .started_at = text}};
  for (Frame& frame : profile.frames) frame.function = frame.file = frame.module = text;
  profile.frames[3].function = profile.frames[3].file = std::nullopt;
  for (auto& process : profile.processes) process = {process.pid, text, {text}, 0};
  for (Thread& thread : profile.threads) thread.name = text;
  for (Lock& lock : profile.locks) lock.function = lock.file = lock.name = text;
  Lock& odd = profile.locks.back();
  odd.exemption = odd.misses_source = odd.kind = odd.origin = text;
  for (IdleWait& wait : profile.idle_waits) wait.kind = text;
  return profile;
}

class Export : public SystemTest {
 protected:
  Export() { save_profile(server_profile(), dir_ / "rclprof.db"); }

  std::string output(const Args& arguments) const {
    const Outcome outcome = rclprof(arguments);
    EXPECT_EQ(outcome.status, 0) << outcome;
    return outcome.out;
  }
  std::string as(const std::string& format, const Args& options = {}) const {
    output(concat({"report", "--format", format, "-o", "out.gz"}, options));
    return format == "pprof" ? bare({"gzip", "-dc", "out.gz"}).out : dir_.read("out.gz");
  }
  std::string query(const std::string& sql) const {
    const Outcome outcome = bare({"sqlite3", "-safe", "-readonly", "rclprof.db", sql});
    EXPECT_EQ(outcome.status, 0) << outcome;
    return outcome.out;
  }
};

TEST_F(Export, CsvHasTheFiguresOfTheJsonAndLeavesTheUnknownEmpty) {
  const Json locks = report().at("locks");
  const auto lines = split(as("csv", {"--machine=magnycours"}), '\n');
  ASSERT_EQ(lines.size(), locks.size() + 1);
  const auto headings = csv_cells(lines[0]);
  int compared = 0;
  for (std::size_t row = 0; row < locks.size(); ++row) {
    const auto cells = csv_cells(lines[row + 1]);
    ASSERT_EQ(cells.size(), headings.size());
    for (std::size_t column = 0; column < cells.size(); ++column) {
      if (!locks[row].contains(headings[column])) continue;
      const std::string& cell = cells[column];
      const Json& expected = locks[row][headings[column]];
      EXPECT_EQ(cell.empty()           ? Json()
                : expected.is_string() ? Json(cell)
                                       : parse_json(cell),
                expected);
      ++compared;
    }
  }
  EXPECT_EQ(compared, 3 * 19);
}

TEST_F(Export, FoldedStacksAddUpToTheWaiting) {
  EXPECT_THAT(split(as("folded"), '\n'),
              ElementsAre("cache_lock (9f2c41d07be3a655);worker_loop;item_link 750000000",
                          "cache_lock (9f2c41d07be3a655);worker_loop;libplugin.so+0x77a0 250000000",
                          "db::Table::Table (00a1b2c3d4e5f607);[unknown] 21000000"));
  EXPECT_THAT(as("folded", {"--stacks", "holders"}), HasSubstr(";item_link 820000000\n"));
  EXPECT_THAT(as("folded", {"--lock", "00a1"}), Not(HasSubstr("cache_lock")));
}

TEST_F(Export, PprofIsAContentionProfileWithAllTheWaiting) {
  const Pprof pprof(as("pprof"));
  EXPECT_EQ(pprof.strings.at(0), "");
  for (const char* text : {"contentions", "delay", "nanoseconds", "item_link", "cache_lock"}) {
    EXPECT_THAT(pprof.strings, Contains(text));
  }
  EXPECT_EQ(pprof.delay, total(report().at("locks"), "wait_ns"));
  EXPECT_EQ(pprof.contentions, total(report().at("locks"), "contended"));
}

TEST_F(Export, BinaryIsNotWrittenToATerminal) {
  for (const char* destination : {"", " -o /dev/stdout"}) {
    const Outcome outcome = bare(
        {"script", "-qec", "'" + rclprof_ + "' report --format pprof" + destination, "/dev/null"});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.out, StartsWith("rclprof: the pprof format is binary"));
  }
  EXPECT_THAT(output({"report", "--format", "pprof"}), StartsWith("\x1f\x8b"));
}

TEST_F(Export, TraceKeepsTheLongestWaitsAndTheOneThatNeverEnded) {
  const Json lock = lock_named(profile({program("waiters")}, {"--trace"}), "gate");
  EXPECT_EQ(lock.at("failed"), 1501);
  const Json events = parse_json(as("trace")).at("traceEvents");
  const std::vector<Json> waits = all_with(events, "ph", "X");
  ASSERT_EQ(waits.size(), 1000 + 1);
  const Json first =
      *std::ranges::min_element(waits, {}, [](const Json& wait) { return number(wait.at("ts")); });
  EXPECT_EQ(first.at("name"), "gate");
  EXPECT_GT(number(first.at("dur")), 10'000);
  EXPECT_THAT(first.at("args").at("stack").dump(), HasSubstr("long_wait (waiters.cpp:"));
  EXPECT_EQ(one_with(all_with(events, "ph", "M"), "tid", first.at("tid")).at("args").at("name"),
            "patient");
  EXPECT_EQ(std::ranges::count_if(
                waits, [](const Json& wait) { return wait["args"]["finished"] == false; }),
            1);
}

TEST_F(Export, TraceOfAnUntracedRunHasAFewWaitsAndSaysHowToGetMore) {
  profile({program("waiters")});
  const Outcome outcome = rclprof({"report", "--format", "trace"});
  EXPECT_THAT(outcome.err, HasSubstr("run --trace"));
  const Json events = parse_json(outcome.out).at("traceEvents");
  EXPECT_GT(all_with(events, "ph", "X").size(), 0);
  EXPECT_GT(all_with(events, "ph", "C").size(), 0);
}

TEST_F(Export, EveryQueryInTheManualFindsRows) {
  int queries = 0;
  const std::string text = testing::contents(RCLPROF_SOURCE_DIR "/docs/reference/sql.md");
  for (std::size_t at = 0; (at = text.find("```sql\n", at)) != std::string::npos; ++queries) {
    at += 6;
    const std::string sql = text.substr(at, text.find("```", at) - at);
    EXPECT_NE(query(sql), "") << sql;
  }
  EXPECT_GE(queries, 6);
}

TEST_F(Export, EveryViewIsInTheManualWithItsColumns) {
  EXPECT_EQ(query("PRAGMA integrity_check"), "ok\n");
  const std::string manual = testing::contents(RCLPROF_SOURCE_DIR "/docs/reference/sql.md");
  for (const std::string& view :
       split(query("SELECT name FROM sqlite_schema WHERE type = 'view'"), '\n')) {
    const std::size_t at = manual.find("| `" + view + "` |");
    ASSERT_NE(at, std::string::npos) << view;
    for (const std::string& column :
         split(query("SELECT name FROM pragma_table_info('" + view + "')"), '\n')) {
      EXPECT_THAT(manual.substr(at, manual.find('\n', at) - at), HasSubstr("`" + column + "`"));
    }
  }
  EXPECT_EQ(query("SELECT acquisitions, wait_ns FROM lock_summary WHERE name = 'cache_lock'"),
            "1200001|1000000000\n");
  EXPECT_EQ(query("SELECT function, wait_ns FROM call_sites WHERE role = 'holder' AND line = 210"),
            "item_link|820000000\n");
}

TEST_F(Export, HostileNamesStayTextInEveryFormat) {
  const std::string markup = "</script><img src=x onerror=alert(1)>";
  const auto expect_harmless = [](const std::string& text) {
    for (const std::string& line : split(text, '\n')) {
      EXPECT_TRUE(printable(line) == line) << printable(line.substr(0, 200));
      EXPECT_THAT(line, Not(StartsWith("forged")));
    }
  };
  // Short names lose what is in brackets, so the markup comes both whole and unbalanced.
  for (const std::string& text :
       {"=cmd|'x'!A1,\"; \x1b[2J\x9b\r\nforged\xff\xc0\x80\xe2\x80\xae\\" + std::string(1, '\0') +
            " 7",
        " @" + markup + "<!--"}) {
    save_profile(profile_with_every_text(text), dir_ / "rclprof.db");
    for (const std::string& format : report_formats()) {
      for (const Args& options : {Args{}, Args{"--lock", "9f2c"}}) {
        SCOPED_TRACE(format);
        const std::string out = as(format, options);
        const auto lines = format == "pprof" ? Pprof(out).strings : split(out, '\n');
        ASSERT_GE(lines.size(), 2);
        for (const std::string& line : lines) expect_harmless(line);
        if (format == "json" || format == "trace") {
          EXPECT_TRUE(Json::accept(out));
        } else if (format == "csv") {
          for (const std::string& line : lines) {
            EXPECT_EQ(csv_cells(line).size(), csv_cells(lines[0]).size());
            for (const std::string& cell : csv_cells(line))
              EXPECT_THAT(cell, Not(::testing::ContainsRegex("^ *[=+@-]")));
          }
        } else if (format == "folded") {
          EXPECT_EQ(split(lines[0], ';').size(), 3);
          EXPECT_THAT(lines[0], Not(::testing::ContainsRegex(" [0-9]+ [0-9]+$")));
        } else if (format != "text" && format != "pprof") {  // any other may be read as markup
          EXPECT_THAT(out, Not(HasSubstr("<img src=x")));
        }
      }
    }
    expect_harmless(output({"diff", "rclprof.db", "rclprof.db"}));
    EXPECT_TRUE(Json::accept(output({"diff", "--format", "json", "rclprof.db", "rclprof.db"})));
  }
}

}  // namespace
}  // namespace rclprof::test
