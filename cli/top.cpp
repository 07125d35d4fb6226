#include "commands/top/top.hpp"

#include <algorithm>

#include "cli/color.hpp"
#include "cli/number.hpp"
#include "cli/verb.hpp"

namespace rclprof::cli {
namespace {

int perform_top(const Arguments& arguments) {
  live::TopRequest request{.target = arguments.get("target")};
  if (const auto text = arguments.get("--interval")) {
    request.interval_seconds =
        number_in(*text, 0.05, 3600.0, "--interval needs a number of seconds from 0.05 to 3600");
  }
  if (const auto text = arguments.get("--count")) {
    request.count = number_in(*text, 1, 1'000'000'000, "--count needs a positive whole number");
  }
  if (const auto name = arguments.get("--sort")) {
    request.order = static_cast<live::Order>(std::ranges::find(live::kOrderNames, *name) -
                                             live::kOrderNames.begin());
  }
  request.filter = arguments.get("--filter").value_or("");
  request.color = color_of(arguments);
  live::top(request);
  return 0;
}

}  // namespace

Verb top_verb() {
  return {"top",
          "Watch the locks of a program while rclprof run profiles it",
          "rclprof run -- ./server & rclprof top\n"
          "rclprof top --interval 5 --count 12 --sort wait 4711 >locks.txt",
          false,
          {{"target", "PID|RECORDING",
            "The program, its rclprof run, or its recording (default: your only one)"},
           {"--interval", "SECONDS", "The time between frames (default: 1)"},
           {"--count", "N", "Print N frames as plain text, and exit"},
           {"--filter", "TEXT", "Show only locks with this in their name or place"},
           {"--sort",
            "KEY",
            "The order of the locks (default: lost)",
            {live::kOrderNames.begin(), live::kOrderNames.end()}},
           color_option()},
          perform_top};
}

}  // namespace rclprof::cli
