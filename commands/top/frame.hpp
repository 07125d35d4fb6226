#pragma once

#include <string>
#include <vector>

#include "commands/top/view.hpp"
#include "support/terminal/terminal.hpp"

namespace rclprof::live {

/// Printable text that fits the width.
struct Line {
  std::string text;
  TextStyle style = TextStyle::kPlain;
};
using Lines = std::vector<Line>;

struct Scene {
  const Reading& reading;
  const Interval& interval;
  const View& view;
  const Rows& rows;
};

/// As many lines as the window has.
Lines screen_frame(const Scene& scene, TerminalSize size);

/// The busiest locks, and who waits for the first of them.
Lines plain_frame(const Scene& scene, std::size_t width);

}  // namespace rclprof::live
