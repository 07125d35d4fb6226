#include <gmock/gmock.h>

#include <memory>

#include "analyzer/report.hpp"
#include "analyzer/wording/wording.hpp"
#include "profiler/store/merge.hpp"
#include "profiler/store/store.hpp"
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

  static inline std::unique_ptr<Browser> browser_;
  TempDir directory_;
  ReportRequest request_{.machine = "magnycours"};
  int reports_ = 0;
  std::string url_;
};

auto near(double value) { return ::testing::DoubleNear(value, 0.5); }

TEST_F(Html, OpensOnWhichLockWhyAndWhatToDo) {
  open();
  const Json document = json();
  EXPECT_EQ(text("h1"), "Move 1 lock to 1 RCL server");
  EXPECT_THAT(texts("#advice .title > *"),
              ElementsAre("cache_lock", "RCL on server 0", "cache.c:41"));
  EXPECT_THAT(text(".reason"), AllOf(StartsWith(document["locks"][0]["reason"].get<std::string>()),
                                     HasSubstr("82% of its waiting is behind item_link")));
  EXPECT_EQ(text(".next pre"), "rclprof report " + request_.profile.string() +
                                   " --machine magnycours --plan plan.toml &&\n"
                                   "rclprof apply plan.toml -- ./server --name 'it'\\''s mine'");
  EXPECT_EQ(texts(".warnings li").size(), document["warnings"].size());
  EXPECT_THAT(text(".warnings"), HasSubstr("libplugin.so has no debug information."));
  for (const char* part : {"h1", ".reason", ".next", ".warnings"}) {
    EXPECT_TRUE(in_window(part)) << part;
  }
}

TEST_F(Html, TableMarksEstimatesAndNeverShowsTheUnknownAsZero) {
  open();
  EXPECT_THAT(texts("#locks tr:nth-child(1) td"),
              ElementsAre("cache_lockcache.c:41", "~75.0%", "33.3%", "1,200,001", "1.00 s",
                          "~500 ms", "~16", "RCL on server 0"));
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
  EXPECT_EQ(text("[aria-sort=descending]"), "In sections");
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
  EXPECT_THAT(edges("#advice .level", 1), ElementsAre(near(json()["locks"][0]["cs_percent"])));
  EXPECT_THAT(edges("#advice .tick", 0), ElementsAre(near(15), near(60)));
  EXPECT_THAT(texts("#advice .scale span"), ElementsAre("lower 15%", "upper 60%"));
  EXPECT_EQ(texts("#locks .tick").size(), 6);
  EXPECT_THAT(text(".calibration"), HasSubstr("magnycours has no curves"));
}

TEST_F(Html, CalibratedMachineShowsItsCurvesAndThresholdsOfNever) {
  request_.machine = testing::fixture("machine-v1-calibrated.toml");
  open();
  EXPECT_THAT(text("h1"), StartsWith("Keep every lock"));
  EXPECT_THAT(texts(".tick"), IsEmpty());
  EXPECT_EQ(text("#advice .scale"), "lower never, upper never");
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
  for (std::size_t i = 0; i < count; ++i) browser_->press("Tab");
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
                          "300,000", "150,000", "600 ms", "~100 ms"));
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
  EXPECT_THAT(text("h1"), StartsWith("Keep every lock"));
  EXPECT_THAT(text(".scaling h3"), HasSubstr("modelled, not measured"));
  const Texts unasked = figures(".scaling");

  request_.threads = 48;
  open(profile);
  const Json lock = json()["locks"][0];
  ASSERT_NE(lock["verdict"], "keep");
  EXPECT_THAT(text("h1"), Not(StartsWith("Keep")));
  EXPECT_THAT(text(".summary"), StartsWith("Advice for 48 threads, by the model."));
  EXPECT_THAT(each("#advice .projected", "parseFloat(node.style.getPropertyValue('--at'))")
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

TEST_F(Html, LockIsOpenedByItsIdOrByTheOption) {
  open(server_profile(), "#00a1b2c3d4e5f607");
  EXPECT_THAT(focused(), StartsWith("db::Table"));
  EXPECT_TRUE(in_window("#details h2"));
  EXPECT_THAT(text(".threads"), HasSubstr("Readers9,000"));
  activate(".nesting a");
  await("#details[data-id='9f2c41d07be3a655']");  // more digits than a number would keep
  EXPECT_THAT(focused(), StartsWith("cache_lock"));

  open(server_profile(), "#9f2c41d07be3a656");
  EXPECT_EQ(focused(), "This page has no lock 9f2c41d07be3a656");

  request_.lock = "journal_mutex";
  open();
  EXPECT_EQ(text("h1"), "journal_mutex: keep");
  EXPECT_THAT(text("#details h2"), StartsWith("journal_mutex"));
}

TEST_F(Html, LocksThatOptionsLeaveOutAreCountedButStillAdvisedOn) {
  request_.filter = "journal";
  open();
  EXPECT_THAT(names(), ElementsAre("journal_mutex"));
  EXPECT_THAT(text("#locks"), HasSubstr("This page lists 1 of the profile's 3 locks."));
  EXPECT_EQ(text("h1"), "Move 1 lock to 1 RCL server");
  EXPECT_THAT(texts("#servers a"), IsEmpty());  // a link would lead nowhere

  request_.filter = "no such lock";
  open();
  EXPECT_THAT(text("#advice"), HasSubstr("This page lists 0 of the profile's 3 locks."));
}

TEST_F(Html, IsReadableInLightAndDarkAndOnANarrowWindow) {
  Profile profile = server_profile();
  profile.locks[1].misses_per_cs = 1;
  request_.machine = "niagara2";
  for (const Profile& shown : {server_profile(), profile}) {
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
  EXPECT_EQ(text("h1"), "No locks were recorded");
  EXPECT_EQ(text(".next pre"), "rclprof doctor");

  Merger merger;
  for (const char* host : {"east", "west"}) {
    Profile profile = server_profile();
    profile.host = host;
    merger.add(profile);
  }
  open(std::move(merger).finish());
  EXPECT_THAT(text(".summary"), HasSubstr("Merged from 2 runs."));
  EXPECT_THAT(texts("[aria-label='Merged runs'] td:first-child"), ElementsAre("east", "west"));
  EXPECT_THAT(text(".tiles"), HasSubstr("2,400,002"));
  EXPECT_THAT(text("body"), Not(::testing::ContainsRegex("NaN|undefined|null|Infinity")));
}

TEST_F(Html, HostileNamesStayText) {
  const std::string hostile = "<!--<script></script><img src=x onerror=alert(1)>\"'`&lt;\\" +
                              std::string(1, '\0') + "\n\xe2\x80\xa8\xff\x1b[2J錠" +
                              std::string(300, 'w');
  Profile profile = server_profile();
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
