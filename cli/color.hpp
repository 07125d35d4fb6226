#pragma once

#include "cli/verb.hpp"
#include "support/terminal/terminal.hpp"

namespace rclprof::cli {

inline Option color_option() {
  return {"--color",
          "WHEN",
          "Colour the text (default: auto, on a terminal unless NO_COLOR is set)",
          {"auto", "always", "never"}};
}

inline ColorMode color_of(const Arguments& arguments) {
  return color_mode(arguments.get("--color").value_or("auto"));
}

}  // namespace rclprof::cli
