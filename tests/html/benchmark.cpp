// The figures of docs/internals/reports.md: html_benchmark [LOCKS]

#include <cstdio>
#include <map>

#include "profiler/store/store.hpp"
#include "support/statistics.hpp"
#include "tests/html/browser.hpp"
#include "tests/html/crowded_profile.hpp"

namespace {

constexpr int kRounds = 5;

/// Milliseconds until the frame after `action` has been drawn.
double time_in_page(rclprof::test::Browser& browser, const std::string& action) {
  return browser.evaluate("new Promise(done => { const start = performance.now(); " + action +
                          "; requestAnimationFrame(() => setTimeout(() => "
                          "done(performance.now() - start))); })");
}

template <class Action>
double time_of(Action action) {
  const auto start = std::chrono::steady_clock::now();
  action();
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start)
      .count();
}

}  // namespace

int main(int argc, char** argv) {
  using namespace rclprof::test;
  const TempDir directory;
  rclprof::save_profile(crowded_profile(argc > 1 ? std::stoi(argv[1]) : 10'000),
                        directory / "rclprof.db");
  std::map<std::string, std::vector<double>> times;
  for (int round = 0; round < kRounds; ++round) {
    times["write"].push_back(time_of([&] {
      const Outcome outcome = execute(
          {{RCLPROF, "report", "--machine", "magnycours", "--format", "html", "-o", "report.html"},
           directory.path()});
      if (outcome.status != 0) throw std::runtime_error(outcome.err);
    }));
  }
  Browser browser;
  browser.emulate(1280, false);
  for (int round = 0; round < kRounds; ++round) {
    browser.open("about:blank");
    times["load"].push_back(time_of([&] {
      browser.open("file://" + (directory / "report.html").string());
      time_in_page(browser, "");
    }));
    times["sort by name"].push_back(
        time_in_page(browser, "document.querySelectorAll('#locks th button')[0].click()"));
    times["sort by wait"].push_back(
        time_in_page(browser, "document.querySelectorAll('#locks th button')[4].click()"));
    times["first search"].push_back(
        time_in_page(browser,
                     "const search = document.querySelector('#locks input'); "
                     "search.value = 'shard7'; search.dispatchEvent(new Event('input'))"));
    times["open a lock"].push_back(time_in_page(browser, "location.hash = '0000000000000007'"));
  }
  std::printf("%-14s %.1f MB\n", "size",
              static_cast<double>(file_size(directory / "report.html")) / 1e6);
  for (const auto& [what, each] : times) {
    std::printf("%-14s %.0f ms\n", what.c_str(), rclprof::median(each));
  }
}
