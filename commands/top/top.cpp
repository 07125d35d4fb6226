#include "commands/top/top.hpp"

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <thread>
#include <utility>

#include "commands/top/reader.hpp"
#include "commands/top/screen.hpp"
#include "commands/top/search.hpp"
#include "support/error.hpp"
#include "support/text/text.hpp"

namespace rclprof::live {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

/// The screen's first interval is short, so that it has something to show at once.
constexpr Seconds kFirstInterval = 200ms;
/// With a huge recording, intervals stretch to this many times the cost of a reading.
constexpr int kIntervalOverCost = 10;

/// The last two readings, and when the next is due.
class Watch {
 public:
  explicit Watch(const TopRequest& request)
      : reader_(find_source(request.target)), period_(request.interval_seconds) {
    advance();
  }

  const Reading& reading() const { return latest_; }
  bool ended() const { return latest_.state == RunState::kEnded; }
  Clock::time_point due() const { return due_; }

  void advance() {
    const Clock::time_point began = Clock::now();
    const std::clock_t cpu_before = std::clock();
    interval_.reset();
    previous_ = std::exchange(latest_, reader_.read());
    const Seconds cost(static_cast<double>(std::clock() - cpu_before) / CLOCKS_PER_SEC);
    // One dear reading, which met new debug information, says nothing of the next.
    const Seconds usual_cost = std::min(cost, std::exchange(last_cost_, cost));
    const Seconds length = std::max(period_, usual_cost * kIntervalOverCost);
    due_ = began + std::chrono::duration_cast<Clock::duration>(length);
  }

  /// Lets a short interval pass, so that the next frame is about the present.
  void take_first_interval() {
    if (ended()) return;
    std::this_thread::sleep_for(std::min(period_, kFirstInterval));
    advance();
  }

  const Interval& interval(bool totals) {
    if (!interval_ || is_total_ != totals) {
      interval_ = totals ? between({}, latest_) : between(previous_, latest_);
      is_total_ = totals;
    }
    return *interval_;
  }

 private:
  Reader reader_;
  Seconds period_;
  Seconds last_cost_{0};
  Clock::time_point due_;
  Reading previous_;
  Reading latest_;
  std::optional<Interval> interval_;
  bool is_total_ = false;
};

void print_frames(Watch& watch, View view, const TopRequest& request) {
  for (std::int64_t frame = 0; !request.count || frame < *request.count; ++frame) {
    if (!watch.ended()) {
      std::this_thread::sleep_until(watch.due());
      watch.advance();
    }
    view.totals = watch.ended();
    const Interval& interval = watch.interval(view.totals);
    const Rows rows = view.rows_of(interval);
    const PageScope page(page_of(STDOUT_FILENO, request.color));
    std::string text = frame == 0 ? "" : "\n";
    for (const Line& line :
         plain_frame({watch.reading(), interval, view, rows}, current_page().width)) {
      text += styled(line.text, line.style) + "\n";
    }
    if (std::fputs(text.c_str(), stdout) < 0 || std::fflush(stdout) != 0) {
      throw Error(std::string("cannot write the output: ") + std::strerror(errno) + ".");
    }
    if (watch.ended()) return;
  }
}

void fill_screen(Watch& watch, View view) {
  watch.take_first_interval();
  Screen screen;
  while (!view.quit) {
    view.totals = view.totals || watch.ended();
    const Interval& interval = watch.interval(view.totals);
    const Rows rows = view.rows_of(interval);
    screen.show(screen_frame({watch.reading(), interval, view, rows}, Screen::size()));

    const bool still = view.paused || watch.ended();
    const auto input = screen.wait(still ? Clock::now() + 1h : watch.due());
    if (!input) return;
    for (std::string_view keys = *input; !keys.empty();) view.press(take_key(keys), rows);
    if (view.quit || view.paused || watch.ended()) continue;
    if (still || Clock::now() >= watch.due()) watch.advance();
    if (still) watch.take_first_interval();
  }
}

}  // namespace

void top(const TopRequest& request) {
  Watch watch(request);
  const View view{.order = request.order, .filter = printable(request.filter)};
  if (!request.count && Screen::is_available()) {
    const PageScope page(page_of(STDOUT_FILENO, request.color));
    fill_screen(watch, view);
  } else {
    print_frames(watch, view, request);
  }
}

}  // namespace rclprof::live
