#include <gmock/gmock.h>

#include <memory>

#include "analyzer/analysis.hpp"
#include "analyzer/report.hpp"
#include "analyzer/wording/wording.hpp"
#include "profiler/store/merge.hpp"
#include "profiler/store/store.hpp"
#include "support/files/files.hpp"
#include "support/text/text.hpp"
#include "tests/html/browser.hpp"
#include "tests/html/crowded_profile.hpp"
#include "tests/unit/samples.hpp"

namespace rclprof::test {
namespace {

using ::testing::AllOf;
using ::testing::Contains;
using ::testing::Each;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Not;
using ::testing::StartsWith;
using Json = Browser::Json;
using Texts = std::vector<std::string>;
using testing::server_profile;

constexpr std::uint64_t kMs = 1'000'000;

/// The texts, in the page, whose contrast with what lies behind them is under WCAG's 4.5.
constexpr const char* kFaintTexts = R"((() => {
  const channels = colour => colour.match(/[\d.]+/g).map(Number);
  const luminance = rgb => [0.2126, 0.7152, 0.0722].reduce((sum, weight, i) => sum + weight *
      (rgb[i] <= 10 ? rgb[i] / 3294 : ((rgb[i] / 255 + 0.055) / 1.055) ** 2.4), 0.05);
  const behind = node => {
    const colour = channels(getComputedStyle(node).backgroundColor);
    return colour[3] === 0 ? behind(node.parentElement) : colour;
  };
  return [...document.querySelectorAll('body *')].filter(node => {
    if (![...node.childNodes].some(child => child instanceof Text)) return false;
    if (node.tagName === 'title') return false;
    const style = getComputedStyle(node), back = behind(node);
    const ink = channels(node instanceof SVGElement ? style.fill : style.color)
        .map((value, i) => value * style.opacity + back[i] * (1 - style.opacity));
    const ratio = luminance(ink) / luminance(back);
    return Math.max(ratio, 1 / ratio) < 4.5;
  }).map(node => node.textContent);
})())";

/// A duration as the text report gives it, but for the sign for micro.
std::string duration(const Json& ns) {
  const std::string text = duration_text(ns);
  return text.ends_with("us") ? text.substr(0, text.size() - 2) + "µs" : text;
}

/// Its cache_lock has a wait with a known holder, and one that never ended with none.
Profile profile_with_long_waits() {
  Profile profile = server_profile();
  profile.locks[1].traced_waits = {
      {1, 501, false, true, 200 * kMs, 300 * kMs, {5, 2, 4}, 2, {0, 1}},
      {2, 502, false, false, 800 * kMs, 200 * kMs, {}},
      {1, 501, false, true, 600 * kMs, 1000, {4}}};
  profile.locks[0].traced_waits = {{3, 507, true, true, 100 * kMs, 100 * kMs, {4}, 0, {}}};
  return profile;
}

class Html : public ::testing::Test {
 protected:
  static void TearDownTestSuite() { browser_.reset(); }

  void SetUp() override {
    if (!browser_) browser_ = std::make_unique<Browser>();
    browser_->emulate(1280, false);
  }

  /// Whatever a test did, the page asked for nothing but itself, and the console stayed silent.
  void TearDown() override {
    if (!browser_) return;
    EXPECT_THAT(browser_->take_complaints(), IsEmpty());
    EXPECT_THAT(browser_->requests(), ElementsAre(url_));
  }

  std::string write(const char* format) {
    request_.format = format;
    std::string name = std::to_string(++reports_) + "." + format;
    request_.output = directory_ / name;
    report(request_);
    return name;
  }

  void open(const Profile& profile = server_profile(), const std::string& fragment = "") {
    request_.profile = directory_ / (std::to_string(reports_) + ".db");
    save_profile(profile, request_.profile);
    url_ = "file://" + (directory_ / write("html")).string();
    browser_->open(url_ + fragment);
  }

  /// The JSON report of the profile that is open.
  Json json() { return Json::parse(directory_.read(write("json"))); }

  /// `expression` for each `node` that matches.
  static Json each(const std::string& selector, const std::string& expression) {
    return browser_->evaluate("[...document.querySelectorAll(" + Json(selector).dump() +
                              ")].map(node => " + expression + ")");
  }
  static Texts texts(const std::string& selector) { return each(selector, "node.textContent"); }
  static std::string text(const std::string& selector) { return texts(selector).at(0); }
  static Texts names() { return texts("#locks td a"); }
  static Texts frames(const std::string& card) { return each(card + " .frame", "node.ariaLabel"); }
  static std::string focused() {
    return each(":focus", "node.ariaLabel ?? node.textContent").at(0);
  }

  /// Where the left edge (0) or the right edge (1) of each lies, in percent of its parent's width.
  static std::vector<double> edges(const std::string& selector, int edge) {
    return each(selector, "(box => 100 * (box(node).x + " + std::to_string(edge) +
                              " * box(node).width - box(node.parentNode).x) / "
                              "box(node.parentNode).width)(one => one.getBoundingClientRect())");
  }

  static bool in_window(const std::string& selector) {
    return each(selector,
                "(box => box.top >= 0 && box.bottom <= innerHeight)(node.getBoundingClientRect())")
        .at(0);
  }

  static void await(const std::string& selector) {
    ASSERT_TRUE(eventually([&] { return !texts(selector).empty(); })) << selector;
  }

  static void activate(const std::string& selector) {
    ASSERT_EQ(each(selector, "node.focus()").size(), 1) << selector;
    browser_->press("Enter");
  }

  /// The rows of the table behind a chart, with `|` between cells.
  static Texts figures(const std::string& card) {
    activate(card + " summary");
    await(card + " td");
    return each(card + " tbody tr", "[...node.cells].map(cell => cell.textContent).join('|')");
  }

  /// Gives the frames of src/cache.c a file that exists. Line 210 takes the lock.
  Profile with_source(Profile profile, const std::string& line_210 = "lock(&cache_lock);") {
    std::string source;
    for (int line = 1; line <= 300; ++line)
      source += "\t" + (line == 210 ? line_210 : "step(" + std::to_string(line) + ");") + "\n";
    write_file(directory_ / "cache.c", source);
    profile.started_at = "2999-01-01T00:00:00Z";
    for (Frame& frame : profile.frames) {
      if (frame.file == "src/cache.c") frame.file = directory_ / "cache.c";
    }
    return profile;
  }

  /// The number, text and times of each line that has a time, with `|` between them.
  static Texts timed_lines(const std::string& within) {
    return each(within + " .line:has(.times)",
                "[...node.querySelectorAll('.line-number, code, .times > *')]"
                ".map(part => part.textContent).join('|')");
  }

  /// The place in the window that is so far across and down a lane, from 0 to 1.
  static std::pair<double, double> in_lane(int lane, double across, double down) {
    each(".lanes", "node.scrollIntoView({block: 'center'})");
    // A lane that was off the screen is drawn only in the next frame.
    EXPECT_TRUE(eventually([&] {
      return each(".track", "node.checkVisibility({contentVisibilityAuto: true})").at(lane) == true;
    }));
    const Json box = each(".track", "node.getBoundingClientRect().toJSON()").at(lane);
    return {box["x"].get<double>() + across * box["width"].get<double>(),
            box["y"].get<double>() + down * box["height"].get<double>()};
  }

  static void await_text(const std::string& selector, const std::string& part) {
    EXPECT_TRUE(eventually([&] { return text(selector).find(part) != std::string::npos; }))
        << text(selector);
  }

  static inline std::unique_ptr<Browser> browser_;
  TempDir directory_;
  ReportRequest request_{.machine = "magnycours"};
  int reports_ = 0;
  std::string url_;
};

auto near(double value) { return ::testing::DoubleNear(value, 0.5); }

TEST_F(Html, OpensOnTheAnalyzersFindingsInItsWords) {
  const Profile profile = server_profile();
  open(profile);
  const Json document = json();
  const Findings findings = analyse(profile, testing::magnycours()).findings;
  const Finding& first = findings.list.at(0);
  const auto plain = [](std::string words) {
    std::erase(words, '`');
    return words;
  };
  EXPECT_EQ(text("h1"), findings.headline);
  EXPECT_EQ(texts(".finding").size(), findings.list.size());
  EXPECT_EQ(text(".finding h2"), "1. " + first.summary);
  EXPECT_EQ(text(".finding figcaption"), first.sites.at(0).label);
  EXPECT_THAT(texts(".finding:first-of-type dd"),
              ElementsAre(plain(first.detail), plain(first.remedy), plain(first.plan)));
  EXPECT_EQ(texts(".remark"), findings.notes);
  EXPECT_THAT(text("#details .reason"),
              StartsWith(document["locks"][0]["reason"].get<std::string>()));
  EXPECT_EQ(texts(".warnings li").size(), document["warnings"].size());
  EXPECT_THAT(text(".warnings"), HasSubstr("libplugin.so has no debug information."));
  for (const char* part : {"h1", ".finding", ".next", ".warnings"}) {
    EXPECT_TRUE(in_window(part)) << part;
  }
}

TEST_F(Html, NextStepIsACommandToCopyOrElseASentence) {
  request_.plan = directory_ / "plan.toml";
  open();
  EXPECT_EQ(text(".next pre"),
            "rclprof apply " + request_.plan->string() + " -- ./server --name 'it'\\''s mine'");
  request_.plan.reset();
  open(testing::sections(1, 50));
  EXPECT_THAT(text(".next p"), HasSubstr("heaviest load"));
  EXPECT_THAT(texts(".next :is(pre, button)"), IsEmpty());
}

TEST_F(Html, LockThatNobodyWaitsForNeverLeads) {
  Profile profile = crowded_profile(1200);
  for (Usage& usage : testing::add_lock(profile, 5000, 95).usage) {
    usage.contended = usage.wait_ns = 0;
    usage.hold_ns = usage.cs_ns;
  }
  open(profile);
  EXPECT_EQ(names().at(0), "lock1");
  EXPECT_EQ(text("[aria-sort=descending]"), "Time lost");
  EXPECT_THAT(text("#details h2"), StartsWith("lock1"));
  browser_->evaluate("location.hash = '0000000000001388'");
  await_text("#details", "--lock 0000000000001388");  // the others got the room for details

  request_.top = 1;
  open(profile);
  EXPECT_THAT(names(), ElementsAre("lock1"));
  request_.sort = SortKey::kCs;
  open(profile);
  EXPECT_THAT(names(), ElementsAre("lock5000"));
  EXPECT_EQ(each("#details", "node.dataset.id").at(0), "0000000000000001");

  request_ = {.machine = "magnycours"};
  open(testing::sections(1, 95));
  EXPECT_THAT(texts(".finding, #details h2, #timeline"), IsEmpty());
}

TEST_F(Html, FindingLeadsToItsLockEvenIfTheTableLacksIt) {
  request_.sort = SortKey::kName;
  request_.top = 1;
  Profile profile = server_profile();
  profile.locks[2].name = "a_mutex";
  open(profile, "#9f2d000000000001");
  ASSERT_THAT(names(), ElementsAre("a_mutex"));
  activate(".finding:first-of-type a");
  await("#details[data-id='9f2c41d07be3a655'] .waiters .frame");
  EXPECT_THAT(focused(), StartsWith("cache_lock"));
}

TEST_F(Html, SourceHasTheTimeBesideEachLine) {
  Profile profile = with_source(server_profile());
  for (const int line : {213, 41}) {
    profile.frames.push_back(profile.frames[2]);
    profile.frames.back().line = line;
  }
  profile.locks[1].waiters.push_back({{6, 4}, 1, 5 * kMs});
  profile.locks[1].waiters.push_back({{6, 1}, 1, 2 * kMs});  // the same line, from another caller
  profile.locks[1].retriers = {{{7, 4}, 1, 3 * kMs}};
  open(profile);
  const std::string hot = "210|lock(&cache_lock);|caused 820 ms|waited 750 ms";
  EXPECT_THAT(timed_lines(".finding"), ElementsAre(hot, "213|step(213);|waited 7.00 ms"));
  EXPECT_THAT(texts(".finding .marked .line-number"), ElementsAre("210"));
  EXPECT_THAT(timed_lines(".source"),
              ElementsAre(hot, "213|step(213);|waited 7.00 ms", "41|step(41);|retried 3.00 ms"));
  EXPECT_THAT(texts(".source figcaption"),
              ElementsAre("item_link (cache.c:210)", "item_link (cache.c:41)"));
  EXPECT_EQ(text(".source code"), "step(208);");
}

TEST_F(Html, SourceEndsWithTheBlockThatTookTheLock) {
  open(with_source(server_profile(), "  lock();\n\t  work();\n\t}"));
  EXPECT_THAT(texts(".finding .line code"),
              ElementsAre("step(208);", "step(209);", "  lock();", "  work();", "}"));
}

TEST_F(Html, DeadlockShowsEachThreadsOwnWait) {
  Profile profile = with_source(server_profile());
  profile.stuck_waits = {{1, "lock", profile.locks[1].id, 700 * kMs, {2, 4}, 2},
                         {2, "lock", profile.locks[0].id, 600 * kMs, {2, 4}, 1}};
  open(profile);
  EXPECT_THAT(text(".finding h2"), HasSubstr("Deadlock"));
  EXPECT_THAT(texts(".finding:first-of-type .times"),
              ::testing::UnorderedElementsAre("waited 700 ms", "waited 600 ms"));
}

TEST_F(Html, SourceIsLeftOutOnRequestOrIfItHasChanged) {
  Profile profile = with_source(server_profile(), "secret();");
  open(profile);
  for (const char* format : {"html", "text"}) {
    request_.source = true;
    EXPECT_THAT(directory_.read(write(format)), HasSubstr("secret()")) << format;
    request_.source = false;
    EXPECT_EQ(directory_.read(write(format)).find("secret()"), std::string::npos) << format;
  }
  open(profile);
  EXPECT_THAT(text(".finding figcaption"), HasSubstr("cache.c:210"));
  EXPECT_THAT(text("#findings"), HasSubstr("left out with --no-source"));

  request_.source = true;
  profile.started_at = "2001-01-01T00:00:00Z";
  open(profile);
  EXPECT_THAT(texts(".listing"), IsEmpty());
  EXPECT_THAT(text("#findings"), HasSubstr("cache.c changed after the run began"));
}

TEST_F(Html, SourceTakesOnlySoMuchOfAPage) {
  const Profile profile = with_source(crowded_profile(1000), std::string(5000, '<'));
  request_.source = false;
  open(profile);
  request_.source = true;
  open(profile, "#00000000000003e8");
  EXPECT_LT(file_size(directory_ / "2.html") - file_size(directory_ / "1.html"), 1'200'000);
  EXPECT_THAT(timed_lines(".finding"), Not(IsEmpty()));
  EXPECT_THAT(text(".source"), HasSubstr("only the costliest locks have source text"));
}

TEST_F(Html, HostileSourceStaysText) {
  const std::string hostile = "</script><!--<img src=x onerror=alert(1)>`a`&lt;\\\"" +
                              std::string(1, '\0') + "\xe2\x80\xae\xff\x1b[2J" +
                              std::string(300, 'w');
  open(with_source(server_profile(), hostile));
  EXPECT_THAT(texts(".marked code"), ElementsAre(printable(hostile), printable(hostile)));
  EXPECT_THAT(texts("img, script, .line code *"), IsEmpty());
  browser_->emulate(360, false);
  EXPECT_EQ(each("html", "node.scrollWidth - node.clientWidth").at(0), 0);
}

TEST_F(Html, TimelineShowsEachWaitInItsLaneAndItsHolders) {
  open(profile_with_long_waits());
  EXPECT_THAT(texts(".thread"), ElementsAre("server/server500", "server/worker-1501",
                                            "server/worker-2502", "indexer/index×5"));
  EXPECT_THAT(texts(".wait"),
              ElementsAre("300 ms, behind server/worker-2 (502)", "at least 200 ms, holder unknown",
                          "100 ms, behind server/server (500)"));
  EXPECT_THAT(edges(".wait", 0), ElementsAre(near(20), near(80), near(10)));
  EXPECT_THAT(edges(".wait", 1), ElementsAre(near(50), near(100), near(20)));
  EXPECT_THAT(edges(".lane:nth-child(3) .holding path", 0), ElementsAre(near(20)));
  EXPECT_THAT(edges(".lane:nth-child(3) .holding path", 1), ElementsAre(near(50)));
  EXPECT_THAT(edges(".lane:nth-child(2) .brief", 0), ElementsAre(near(60)));
  EXPECT_THAT(edges(".unfinished", 1), ElementsAre(near(100)));
  const std::string colour = "getComputedStyle(node).backgroundColor";
  const Texts keys = each(".swatch", colour);
  EXPECT_THAT(texts(".lane-legend a"), ElementsAre("cache_lock", StartsWith("db::Table")));
  EXPECT_THAT(each(".wait", colour).get<Texts>(), ElementsAre(keys[0], keys[0], keys[1]));
  EXPECT_NE(keys[0], keys[1]);
  EXPECT_EQ(figures("#timeline").at(1),
            "at least 200 ms|server/worker-2 (502)|unknown|cache_lock|800 ms");

  each("#timeline select", "node.focus()");
  browser_->press("ArrowDown");
  EXPECT_THAT(texts(".thread"), ElementsAre("server/worker-1501", "server/worker-2502"));
}

TEST_F(Html, KeysExplainAndZoomTheTimeline) {
  open(profile_with_long_waits());
  each("#timeline button", "node.focus()");
  browser_->press("Tab");
  EXPECT_EQ(text(".wait-caption"),
            "server/worker-1 (501) waited 300 ms for cache_lock in item_link (cache.c:210), from "
            "200 ms. The holder was server/worker-2 (502) in cache_init (cache.c:41).");
  EXPECT_THAT(texts(".lane:has(.outline.holding) .thread"), ElementsAre("server/worker-2502"));
  for (const char* key : {"ArrowRight", "Enter"}) browser_->press(key);
  EXPECT_THAT(texts(".wait"), ElementsAre("1.00 µs, holder unknown"));
  EXPECT_THAT(edges(".wait", 0), ElementsAre(near(25)));
  browser_->press("-");
  EXPECT_THAT(edges(".wait", 0), ElementsAre(near(37.5)));
  browser_->press("ArrowDown");
  EXPECT_THAT(text(".wait-caption"),
              AllOf(HasSubstr("still waiting when the run ended"), HasSubstr("holder is unknown")));
  EXPECT_THAT(texts(".wait"), ElementsAre(StartsWith("at least 200 ms")));
  for (const char* key : {"ArrowDown", "Escape"}) browser_->press(key);
  EXPECT_THAT(text(".wait-caption"), StartsWith("thread 507 waited 100 ms to read db::Table"));
  EXPECT_EQ(text("#timeline [role=status]"), "4 waits in 1.00 s");
}

TEST_F(Html, PointerExplainsAndZoomsTheTimeline) {
  open(profile_with_long_waits());
  const auto [x, y] = in_lane(2, 0.9, 0.3);
  browser_->point(x, y);
  await_text(".wait-caption", "worker-2 (502) waited at least 200 ms");
  const auto [holder_x, holder_y] = in_lane(2, 0.3, 0.85);
  browser_->point(holder_x, holder_y);
  await_text(".wait-caption", "worker-1 (501) waited 300 ms");
  browser_->drag(in_lane(2, 0.15, 0).first, in_lane(2, 0.55, 0).first, y);
  await_text("#timeline [role=status]", "2 waits in ");
  EXPECT_THAT(edges(".lane:nth-child(2) .wait", 0), ElementsAre(near(12.5)));
}

TEST_F(Html, TimelineOfManyWaitsMakesFewElementsAndSaysWhatItLacks) {
  open(traced_profile(300, 50'010));
  EXPECT_EQ(texts(".track").size(), 300);
  EXPECT_THAT(text("#timeline [role=status]"), StartsWith("50,000 waits"));
  EXPECT_THAT(text("#timeline"), HasSubstr("10 more waits left out"));
  EXPECT_LT(each("#timeline *", "0").size(), 3500);
  EXPECT_LT(file_size(directory_ / "1.html"), 3'000'000);

  open(traced_profile(1500, 1500));
  EXPECT_EQ(texts(".track").size(), 1000);
  EXPECT_THAT(text("#timeline"), HasSubstr("501 more waits left out"));
}

TEST_F(Html, HolderOfAChosenWaitStaysInSightAmongManyLanes) {
  Profile profile = traced_profile(100, 100);
  profile.locks[0].traced_waits.push_back({50, 150, false, true, 0, 900 * kMs, {}});
  profile.locks[0].traced_waits.push_back({50, 150, false, true, 950 * kMs, 1, {}, 2});
  open(profile);
  each(".lanes", "node.focus()");
  for (const char* key : {"Home", "ArrowRight", "ArrowRight"}) browser_->press(key);
  ASSERT_THAT(text(".wait-caption"), HasSubstr("The holder was worker (102)"));
  EXPECT_THAT(each(".lane:has(.outline)",
                   "((lane, all) => lane.top >= all.top && lane.bottom <= all.bottom + 1)("
                   "node.getBoundingClientRect(), node.closest('.lanes').getBoundingClientRect())")
                  .get<std::vector<bool>>(),
              ElementsAre(true, true));
}

TEST_F(Html, TimelineShowsMergedRunsOneAtATime) {
  Merger merger;
  merger.add(profile_with_long_waits());
  Profile longer = traced_profile(2, 4);
  longer.duration_ns *= 2;
  merger.add(longer);
  open(std::move(merger).finish());
  EXPECT_EQ(text("#timeline [role=status]"), "4 waits in 1.00 s");
  each("#timeline .choice:first-child select", "node.focus()");
  browser_->press("ArrowDown");
  EXPECT_EQ(text("#timeline [role=status]"), "4 waits in 2.00 s");
  EXPECT_THAT(texts(".thread"), ElementsAre("app/worker100", "app/worker101"));
}

TEST_F(Html, TimelineSaysWhyItHasNoWaits) {
  Profile profile = server_profile();
  profile.locks[1].traced_waits.clear();
  open(profile);
  EXPECT_THAT(text("#timeline"), HasSubstr("has no single waits"));

  Profile parking = traced_profile(2, 4);
  parking.locks[0].usage = {{0, false, 1, 1000 * kMs, 4, 0, 0, 0, 900 * kMs, 900 * kMs},
                            {1, false, 1, 1000 * kMs, 4, 4, 0, 900 * kMs, 0, 900 * kMs}};
  parking.locks[0].usage[1].parked_ns = 900 * kMs;
  open(parking);
  EXPECT_THAT(text("#timeline"), HasSubstr("4 waits for locks that are held to park threads"));
  request_.lock = "lock1";
  open(parking);
  EXPECT_EQ(texts(".wait").size(), 4);
}

TEST_F(Html, EssentialColumnsStayInSightAt500Pixels) {
  open(with_source(profile_with_long_waits()));
  browser_->emulate(500, false);
  const auto in_sight = [](const std::string& selector) {
    Texts seen = each(selector,
                      "(box => box.width > 0 && box.right <= node.closest('.card')"
                      ".getBoundingClientRect().right)(node.getBoundingClientRect()) ? "
                      "node.textContent : ''");
    std::erase(seen, "");
    return seen;
  };
  EXPECT_THAT(in_sight("#locks th"), ElementsAre("Lock", "Time lost", "In sections", "Advice"));
  EXPECT_THAT(in_sight(".threads th"), Contains("Wait"));
  EXPECT_THAT(in_sight("#idle th"), Contains("Time"));
  EXPECT_THAT(in_sight(".finding .times > *"), ElementsAre("caused 820 ms", "waited 750 ms"));
}

TEST_F(Html, TableMarksEstimatesAndNeverShowsTheUnknownAsZero) {
  const Profile profile = server_profile();
  open(profile);
  const std::uint64_t lost_ns =
      analyse(profile, testing::magnycours()).of(profile.locks[1]).loss.total_ns();
  EXPECT_THAT(texts("#locks tr:nth-child(1) td"),
              ElementsAre("cache_lockcache.c:41", "~" + duration(lost_ns), "33.3%", "1,200,001",
                          "1.00 s", "~500 ms", "~16", "~75.0%", "RCL on server 0"));
  // This one was timed exactly, and the next not at all.
  EXPECT_EQ(text("#locks tr:nth-child(2) td:nth-child(6)"), "39.0 ms");
  EXPECT_THAT(texts("#locks tr:nth-child(3) td:is(:nth-child(6), :nth-child(7))"),
              ElementsAre("?", "?"));
  activate("#locks tr:nth-child(3) a");
  await("#details[data-id='9f2d000000000001']");
  EXPECT_THAT(each(".fairness dd", "node.firstChild.data").get<Texts>(), Each("?"));
  EXPECT_THAT(text(".holds"), HasSubstr("No section was timed."));
}

TEST_F(Html, SortsBothWaysWithTheUnknownLast) {
  open();
  EXPECT_EQ(text("[aria-sort=descending]"), "Time lost");
  activate("#locks th:nth-child(6) button");
  EXPECT_THAT(texts("[aria-sort]"), ElementsAre("Hold"));
  EXPECT_THAT(names(), ElementsAre("cache_lock", StartsWith("db::Table"), "journal_mutex"));
  browser_->press("Enter");
  EXPECT_EQ(text("[aria-sort=ascending]"), "Hold");
  EXPECT_THAT(names(), ElementsAre(StartsWith("db::Table"), "cache_lock", "journal_mutex"));
  activate("#locks th:nth-child(1) button");
  browser_->press(" ");
  EXPECT_THAT(names(), ElementsAre("journal_mutex", StartsWith("db::Table"), "cache_lock"));
}

TEST_F(Html, SearchesNamesFilesIdsAndAdvice) {
  open();
  const auto search = [](const std::string& words) {
    browser_->press("Escape");
    browser_->type(words);
    return names();
  };
  browser_->press("/");
  EXPECT_THAT(search("JOURNAL"), ElementsAre("journal_mutex"));
  EXPECT_THAT(search("src/table.hpp"), ElementsAre(StartsWith("db::Table")));
  EXPECT_THAT(search("9f2"), ElementsAre("cache_lock", "journal_mutex"));
  EXPECT_THAT(search("9f2 keep"), ElementsAre("journal_mutex"));
  EXPECT_THAT(search(".*"), IsEmpty());
  EXPECT_EQ(text("#locks [role=status]"), "No lock matches");
}

TEST_F(Html, GaugeSetsTheLockAgainstBothThresholds) {
  open();
  EXPECT_THAT(edges(".gauge .level", 1), ElementsAre(near(json()["locks"][0]["cs_percent"])));
  EXPECT_THAT(edges("#details .tick", 0), ElementsAre(near(15), near(60)));
  EXPECT_THAT(texts("#details .scale span"), ElementsAre("lower 15%", "upper 60%"));
  EXPECT_EQ(texts("#locks .tick").size(), 6);
  EXPECT_THAT(text(".calibration"), HasSubstr("magnycours has no curves"));
}

TEST_F(Html, CalibratedMachineShowsItsCurvesAndThresholdsOfNever) {
  request_.machine = testing::fixture("machine-v1-calibrated.toml");
  open();
  EXPECT_THAT(texts(".badge"), Each("keep"));
  EXPECT_THAT(texts(".tick"), IsEmpty());
  EXPECT_EQ(text("#details .scale"), "lower never, upper never");
  EXPECT_THAT(texts(".calibration .legend li"), ElementsAre("posix", "rcl"));
  // 149 and 410 ns, on a logarithmic axis from 500 down to 100.
  EXPECT_THAT(each(".calibration .posix circle", "node.cy.baseVal.valueInSpecifiedUnits")
                  .get<std::vector<double>>(),
              ElementsAre(near(75.2), near(12.3)));
  EXPECT_THAT(figures(".calibration"), Contains("rcl|5.00 µs|450 ns|441 ns|470 ns|?"));
}

TEST_F(Html, FlameGraphsAddUpToTheWaitingAndFoldTheStandardLibrary) {
  open();
  EXPECT_THAT(frames(".waiters"),
              ElementsAre("all: 100.0%, 1.00 s in 400,000 waits", StartsWith("worker_loop: 100.0%"),
                          "item_link: 75.0%, 750 ms in 300,000 waits",
                          StartsWith("libplugin.so+0x77a0: 25.0%")));
  EXPECT_EQ(frames(".holders").at(0), "all: 100.0%, 1.00 s in 400,000 sections");
  EXPECT_THAT(edges(".holders .frame", 1), ElementsAre(near(100), near(100), near(82), near(100)));
  each(".waiters input", "node.focus()");
  browser_->press(" ");
  EXPECT_THAT(frames(".waiters").back(), StartsWith("std::mutex::lock: 75.0%"));
  EXPECT_THAT(texts(".waiters .subdued"), Contains(StartsWith("std::mutex::lock")));
}

TEST_F(Html, FlameGraphOwnsUpToStacksThatItLacks) {
  Profile profile = server_profile();
  profile.locks[1].waiters.assign(600, {{2, 4}, 1, 1'000'000});
  profile.locks[1].holders.pop_back();
  open(profile);
  EXPECT_THAT(text(".holders"), HasSubstr("A holder is known for 82.0% of the waiting."));
  EXPECT_THAT(frames(".waiters"),
              AllOf(Contains("all: 100.0%, 1.00 s"), Contains("[no stack]: 40.0%, 400 ms"),
                    Contains("[100 lighter stacks]: 10.0%, 100 ms")));
}

TEST_F(Html, KeysReachAndZoomEvenAFrameTooNarrowToDraw) {
  Profile profile = server_profile();
  profile.locks[1].waiters.push_back({{0, 4}, 1, 1000});
  open(profile);
  EXPECT_THAT(frames(".waiters"), Not(Contains(StartsWith("cache_init"))));
  each(".identity a", "node.focus()");
  browser_->press("Tab");
  EXPECT_THAT(focused(), StartsWith("all"));
  for (const char* key : {"ArrowDown", "ArrowDown"}) browser_->press(key);
  EXPECT_THAT(text(".waiters .caption"), HasSubstr("src/cache.c:210"));
  for (const char* key : {"ArrowRight", "ArrowRight", "Enter"}) browser_->press(key);
  EXPECT_THAT(focused(), StartsWith("cache_init: <0.1%"));
  EXPECT_THAT(edges(".waiters .frame", 0), ElementsAre(near(0), near(0), near(0)));
  for (const char* key : {"Escape", "ArrowLeft"}) browser_->press(key);
  EXPECT_THAT(edges(":focus", 0), ElementsAre(near(75)));
  browser_->press("ArrowUp");
  EXPECT_THAT(focused(), StartsWith("worker_loop"));
}

TEST_F(Html, TabVisitsEveryControlInTurnWithAVisibleFocus) {
  open();
  const std::string controls =
      ":is(a, button, input, select, summary, [tabindex]):not([tabindex='-1'])";
  const std::size_t count = texts(controls).size();
  ASSERT_GT(count, 30);
  browser_->evaluate(
      "window.visits = []; addEventListener('focusin', ({target}) => visits.push("
      "[target, getComputedStyle(target).outlineStyle]))");
  // The timeline's caption gains a link when the timeline is reached.
  for (std::size_t i = 0; i < count + 1; ++i) browser_->press("Tab");
  EXPECT_THAT(
      each(controls, "visits[0]?.[0] === node ? visits.shift()[1] : node.outerHTML").get<Texts>(),
      Each("solid"));
}

TEST_F(Html, ChartsAndTablesOfALockAgreeWithTheJsonReport) {
  open();
  const Json lock = json()["locks"][0];
  for (const std::string name : {"wait", "hold"}) {
    const Json& times = lock[name];
    EXPECT_THAT(texts("." + name + "s dd"),
                ElementsAre("~" + duration(times["p50_ns"]), "~" + duration(times["p99_ns"]),
                            duration(times["max_ns"]), ::testing::_));
  }
  const auto heights = [](const std::string& card) -> std::vector<double> {
    return each(card + " .bar", "node.height.baseVal.valueInSpecifiedUnits");
  };
  EXPECT_EQ(texts(".holds dd").back(), "~18,000 sections");
  EXPECT_THAT(heights(".holds"), ElementsAre(near(94.4), near(5.6)));
  EXPECT_THAT(figures(".waits"),
              ElementsAre("1.02 µs|2.05 µs|300,000|75.0%", StartsWith("2.05 µs|4.10 µs|99,000"),
                          StartsWith("65.5 µs|131 µs|1,000")));
  EXPECT_THAT(heights(".timeline"), ElementsAre(near(60), near(100), near(40)));
  EXPECT_EQ(figures(".timeline").at(2), "500 ms|" + duration(lock["wait_timeline"]["wait_ns"][2]));
  EXPECT_THAT(texts(".threads tr:nth-child(2) td"),
              ElementsAre("server/worker-2", "502",
                          "~" + percent_text(lock["threads"][2]["cs_percent"].get<double>()),
                          "600 ms", "~100 ms", "300,000", "150,000"));
  EXPECT_THAT(each(".fairness dd", "node.firstChild.data").get<Texts>(),
              ElementsAre("1.9", "1", "0.250", "0.500"));
  EXPECT_THAT(texts(".nesting td"), ElementsAre(StartsWith("db::Table"), "2,500"));
  EXPECT_THAT(texts(".creation li"), ElementsAre("cache_init cache.c:41", "main main.c:9"));
  EXPECT_THAT(texts(".instances td:first-child"), ElementsAre("0x7f00000050", "0x7f00000010 *"));
}

TEST_F(Html, ShowsServersAndKeepsIdleWaitsApart) {
  open();
  const double busy = json()["servers"][0]["modelled_busy_percent"];
  EXPECT_THAT(texts("#servers td"), ElementsAre("0", "auto", percent_text(busy), "cache_lock"));
  EXPECT_THAT(edges("#servers .level", 1), ElementsAre(near(busy)));
  EXPECT_THAT(texts("#idle tr:first-child td"),
              ElementsAre("join", "main (main.c:9)", "2", "990 ms"));
  activate("#idle summary");
  await("#idle .frame");
  EXPECT_EQ(frames("#idle").at(0), "all: 100.0%, 1.14 s in 14 waits");
}

TEST_F(Html, ModelledCurveComesWithoutThreadsAndLeavesTheAdviceAlone) {
  const Profile profile = testing::sections(2, 8);
  open(profile);
  EXPECT_THAT(texts(".badge"), Each("keep"));
  EXPECT_THAT(text(".scaling h3"), HasSubstr("with the costs of magnycours, not measured"));
  EXPECT_THAT(text(".scaling"), HasSubstr("The run had 2 threads on 2 CPUs."));
  const Texts unasked = figures(".scaling");

  request_.threads = 48;
  open(profile);
  const Json lock = json()["locks"][0];
  ASSERT_NE(lock["verdict"], "keep");
  EXPECT_THAT(texts(".badge"), Each(Not("keep")));
  EXPECT_THAT(text("#locks"), HasSubstr("The advice is for 48 threads, by the model."));
  EXPECT_THAT(each("#details .projected", "parseFloat(node.style.getPropertyValue('--at'))")
                  .get<std::vector<double>>(),
              ElementsAre(near(lock["projected_cs_percent"])));
  EXPECT_EQ(figures(".scaling"), unasked);
  const Json& curve = lock["projection"]["curve"];
  const Json drawn =
      each(".scaling .rcl circle title", "parseFloat(node.textContent.split(': ')[1])");
  ASSERT_EQ(drawn.size(), curve.size());
  for (std::size_t i = 0; i < curve.size(); ++i) {
    EXPECT_NEAR(drawn[i], curve[i]["rcl_speedup"], 0.051);
  }
}

TEST_F(Html, ModelledCurveNamesWhoseCostsItBorrows) {
  request_.machine = "niagara2";
  open();
  EXPECT_THAT(text(".scaling h3"), HasSubstr("costs of niagara2"));
  request_.machine = testing::fixture("machine-v1.toml");
  ASSERT_FALSE(find_machine(*request_.machine).costs);
  open();
  EXPECT_THAT(text(".scaling h3"), HasSubstr(std::string("costs of ") + kReferenceMachine));
}

TEST_F(Html, ModelledCurveAndTheAdviceDoNotContradictEachOther) {
  open(testing::sections(4, 90, 1e6));
  ASSERT_THAT(text("#details .badge"), StartsWith("RCL"));
  EXPECT_THAT(text(".scaling"), HasSubstr("the model expects little or no gain"));

  Profile profile = testing::sections(4, 90, 200);
  open(profile);
  EXPECT_THAT(text(".scaling"), AllOf(HasSubstr("Gain from RCL"), Not(HasSubstr("little or no"))));
  for (Usage& usage : profile.locks[0].usage) {
    usage.retries = usage.failed = usage.acquisitions;
    usage.retry_ns = std::exchange(usage.wait_ns, 0);
  }
  open(profile);
  ASSERT_THAT(text(".finding"), HasSubstr("No plan helps"));
  EXPECT_THAT(texts(".scaling .legend li"), ElementsAre("POSIX"));
  EXPECT_THAT(text(".scaling"), Not(HasSubstr("Gain from")));
}

TEST_F(Html, LockIsOpenedByItsIdOrByTheOption) {
  open(server_profile(), "#00a1b2c3d4e5f607");
  EXPECT_THAT(focused(), StartsWith("db::Table"));
  EXPECT_TRUE(in_window("#details h2"));
  EXPECT_THAT(text(".threads"), HasSubstr("Readers15.0 ms35.0 ms9,000"));
  activate(".nesting a");
  await("#details[data-id='9f2c41d07be3a655']");  // more digits than a number would keep
  EXPECT_THAT(focused(), StartsWith("cache_lock"));

  open(server_profile(), "#9f2c41d07be3a656");
  EXPECT_EQ(focused(), "This page has no lock 9f2c41d07be3a656");

  request_.lock = "journal_mutex";
  open();
  EXPECT_THAT(texts(".finding, .remark"), IsEmpty());
  EXPECT_THAT(text("#details h2"), StartsWith("journal_mutex"));
}

TEST_F(Html, LocksThatOptionsLeaveOutAreCountedButStillInTheHeadline) {
  open();
  const std::string headline = text("h1");
  request_.filter = "journal";
  open();
  EXPECT_THAT(names(), ElementsAre("journal_mutex"));
  EXPECT_THAT(text("#locks"), HasSubstr("This page lists 1 of the profile's 3 locks."));
  EXPECT_EQ(text("h1"), headline);
  EXPECT_THAT(texts("#servers a"), IsEmpty());  // a link would lead nowhere

  request_.filter = "no such lock";
  open();
  EXPECT_THAT(text("#findings"), HasSubstr("This page lists 0 of the profile's 3 locks."));
}

TEST_F(Html, IsReadableInLightAndDarkAndOnANarrowWindow) {
  Profile profile = server_profile();
  profile.locks[1].misses_per_cs = 1;
  request_.machine = "niagara2";
  for (const Profile& shown : {with_source(profile_with_long_waits()), profile}) {
    open(shown);
    for (const bool dark : {false, true}) {
      browser_->emulate(dark ? 360 : 1280, dark);
      const int red =
          browser_->evaluate("+getComputedStyle(document.body).backgroundColor.match(/\\d+/)");
      EXPECT_EQ(red < 128, dark);
      EXPECT_THAT(browser_->evaluate(kFaintTexts).get<Texts>(), IsEmpty()) << dark;
      EXPECT_EQ(each("html", "node.scrollWidth - node.clientWidth").at(0), 0) << dark;
    }
    request_.machine = "magnycours";
  }
}

TEST_F(Html, TenThousandLocksMakeFewElementsAndWhatIsLeftOutIsSaid) {
  open(crowded_profile(10'000));
  EXPECT_LT(file_size(directory_ / "1.html"), 8'000'000);
  EXPECT_THAT(text("#locks"), HasSubstr("Stacks and charts are here for 1,000 locks"));
  activate("#locks th:nth-child(1) button");
  activate("#locks .controls > button:last-child");
  EXPECT_EQ(text("#locks [role=status]"), "11–20 of 10,000");
  EXPECT_EQ(names().at(0), "lock11");
  browser_->press("/");
  browser_->type("lock9999");
  activate("#locks td a");
  await("#details[data-id='000000000000270f']");
  EXPECT_THAT(text("#details"), HasSubstr("--lock 000000000000270f"));
  browser_->press("/");
  browser_->press("Escape");
  browser_->evaluate("location.hash = '00000000000003e8'");
  await(".waiters .frame");
  EXPECT_EQ(names().size(), 10);
  EXPECT_LT(each("*", "0").size(), 1500);
}

TEST_F(Html, EmptyAndMergedProfilesHaveAPage) {
  open(Profile{});
  EXPECT_EQ(text("h1"), "No thread was seen.");
  EXPECT_EQ(text(".next pre"), "rclprof doctor");

  Merger merger;
  for (const char* host : {"east", "west"}) {
    Profile profile = server_profile();
    profile.host = host;
    merger.add(profile);
  }
  open(std::move(merger).finish());
  EXPECT_THAT(text(".summary"), HasSubstr("merged runs2"));
  EXPECT_THAT(texts("[aria-label='Merged runs'] td:first-child"), ElementsAre("east", "west"));
  EXPECT_THAT(text(".tiles"), HasSubstr("2,400,002"));
  EXPECT_THAT(text("body"), Not(::testing::ContainsRegex("NaN|undefined|null|Infinity")));
}

TEST_F(Html, HostileNamesStayText) {
  const std::string hostile = "<!--<script></script><img src=x onerror=alert(1)>\"'`&lt;\\" +
                              std::string(1, '\0') + "\n\xe2\x80\xa8\xff\x1b[2J錠" +
                              std::string(300, 'w');
  Profile profile = profile_with_long_waits();
  profile.command = profile.warnings = {hostile};
  profile.host = profile.started_at = profile.idle_waits[0].kind = hostile;
  profile.misses_event = hostile;
  for (Frame& frame : profile.frames) frame = {hostile, 1, hostile, hostile, 1};
  profile.frames[4].function = "__proto__";
  for (rclprof::Process& process : profile.processes) process = {1, hostile, {hostile}};
  for (Thread& thread : profile.threads) thread.name = hostile;
  for (Lock& lock : profile.locks) lock.function = lock.file = lock.name = lock.origin = hostile;
  profile.locks[0].exemption = profile.locks[0].kind = hostile;
  open(profile);
  EXPECT_EQ(text(".identity div:last-child dd"), printable(hostile));
  EXPECT_EQ(text("#idle tr:nth-child(2) td"), printable(hostile));
  EXPECT_THAT(frames(".waiters"), Contains(StartsWith("__proto__")));
  EXPECT_THAT(texts("img, script"), IsEmpty());
  browser_->emulate(360, false);
  EXPECT_EQ(each("html", "node.scrollWidth - node.clientWidth").at(0), 0);
}

TEST_F(Html, AbsurdFiguresStillDraw) {
  Profile profile = server_profile();
  Lock& lock = profile.locks[1];
  constexpr std::uint64_t kHuge = INT64_MAX;
  lock.wait_histogram = {{{0, 1, kHuge}, {kHuge / 2, kHuge, 1}}, kHuge};
  lock.hold_histogram = {{{0, 1, 1}}, 0};
  lock.wait_timeline_ns.assign(1000, 0);
  lock.waiters = {{{}, kHuge, kHuge}, {Stack(100, 2), 0, 0}};
  lock.traced_waits = {{1, 501, false, true, kHuge, kHuge, {}, 1}, {2, 502}};
  profile.duration_ns = 0;
  open(profile);
  EXPECT_EQ(texts(".waits .bar").size(), 2);
  EXPECT_THAT(text("body"), Not(::testing::ContainsRegex("NaN|undefined|null|Infinity")));
}

TEST_F(Html, PolicyRefusesMarkupAndFiles) {
  open();
  EXPECT_THROW(browser_->evaluate("document.body.innerHTML = '<b>'"), std::runtime_error);
  EXPECT_EQ(browser_->evaluate(R"(new Promise(done => {
    addEventListener('securitypolicyviolation', ({effectiveDirective: rule}) =>
        rule === 'connect-src' && done(rule));
    fetch(location.href).catch(() => {});
  }))"),
            "connect-src");
  EXPECT_THAT(browser_->take_complaints(), Not(IsEmpty()));
}

}  // namespace
}  // namespace rclprof::test
