#include "analyzer/formats/text/charts.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "analyzer/measures/metrics.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kLongestBar = 40;
constexpr std::size_t kUsefulBar = 12;
constexpr std::size_t kMaxTimelineRows = 12;

using Bar = Histogram::Bucket;

std::string chart(const std::vector<Bar>& bars, std::string (*amount_text)(std::uint64_t)) {
  std::uint64_t greatest = 0;
  std::size_t time_width = 0;
  std::size_t amount_width = 0;
  for (const Bar& bar : bars) {
    greatest = std::max(greatest, bar.count);
    time_width =
        std::max({time_width, duration_text(bar.low).size(), duration_text(bar.high).size()});
    amount_width = std::max(amount_width, amount_text(bar.count).size());
  }
  const auto label = [&](const Bar& bar, bool with_end) {
    return fmt::format(
        "  {:>{}}{}  {:>{}}", duration_text(bar.low), time_width,
        with_end ? fmt::format(" to {:>{}}", duration_text(bar.high), time_width) : "+",
        amount_text(bar.count), amount_width);
  };
  const std::size_t width = current_page().width;
  const auto room = [&](bool with_end) {
    return std::min(kLongestBar, width - std::min(width, label({}, with_end).size() + 2));
  };
  const bool with_end = room(true) >= kUsefulBar;
  const auto longest = static_cast<double>(room(with_end));
  std::string text;
  for (const Bar& bar : bars) {
    // Rounded up, so that only nothing is drawn as nothing.
    const auto length = static_cast<std::size_t>(
        std::min(longest, std::ceil(percent_of(bar.count, greatest).value_or(0) * longest / 100)));
    text += fmt::format("{}{}{}\n", fit(label(bar, with_end), width), length > 0 ? "  " : "",
                        styled(std::string(length, '#'), TextStyle::kCyan));
  }
  return text;
}

}  // namespace

std::string histogram_chart(const Histogram& histogram) {
  std::vector<Bar> bars;
  for (const Histogram::Bucket& bucket : histogram.buckets) {
    if (bars.empty() || std::bit_width(bars.back().low) != std::bit_width(bucket.low)) {
      bars.push_back({.low = bucket.low});
    }
    bars.back().high = bucket.high;
    bars.back().count = saturating_add(bars.back().count, bucket.count);
  }
  return chart(bars, count_text);
}

std::string timeline_chart(const std::vector<std::uint64_t>& wait_ns, std::uint64_t step_ns) {
  const std::size_t steps_per_bar = (wait_ns.size() + kMaxTimelineRows - 1) / kMaxTimelineRows;
  std::vector<Bar> bars;
  for (std::size_t step = 0; step < wait_ns.size(); ++step) {
    if (step % steps_per_bar == 0) bars.push_back({.low = step * step_ns});
    bars.back().high = (step + 1) * step_ns;
    bars.back().count = saturating_add(bars.back().count, wait_ns[step]);
  }
  return chart(bars, duration_text);
}

}  // namespace rclprof
