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

void write_page(const rclprof::test::TempDir& directory, const char* profile, const char* page) {
  const rclprof::test::Outcome outcome = rclprof::test::execute(
      {{RCLPROF, "report", profile, "--machine", "magnycours", "--format", "html", "-o", page},
       directory.path()});
  if (outcome.status != 0) throw std::runtime_error(outcome.err);
}

double time_to_load(rclprof::test::Browser& browser, const std::filesystem::path& page) {
  browser.open("about:blank");
  return time_of([&] {
    browser.open("file://" + page.string());
    time_in_page(browser, "");
  });
}

}  // namespace

int main(int argc, char** argv) {
  using namespace rclprof::test;
  const TempDir directory;
  rclprof::save_profile(crowded_profile(argc > 1 ? std::stoi(argv[1]) : 10'000),
                        directory / "rclprof.db");
  std::map<std::string, std::vector<double>> times;
  for (int round = 0; round < kRounds; ++round) {
    times["write"].push_back(time_of([&] { write_page(directory, "rclprof.db", "report.html"); }));
  }
  Browser browser;
  browser.emulate(1280, false);
  for (int round = 0; round < kRounds; ++round) {
    times["load"].push_back(time_to_load(browser, directory / "report.html"));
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

  rclprof::save_profile(traced_profile(500, 50'000), directory / "traced.db");
  write_page(directory, "traced.db", "traced.html");
  for (int round = 0; round < kRounds; ++round) {
    times["timeline: load"].push_back(time_to_load(browser, directory / "traced.html"));
    times["timeline: zoom"].push_back(
        time_in_page(browser, "document.querySelector('#timeline button').click()"));
  }
  std::printf("%-14s %.1f MB\n", "size",
              static_cast<double>(file_size(directory / "report.html")) / 1e6);
  for (const auto& [what, each] : times) {
    std::printf("%-14s %.0f ms\n", what.c_str(), rclprof::median(each));
  }
}
