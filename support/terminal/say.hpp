#pragma once

#include <cstdio>
#include <string_view>

#include "support/text/text.hpp"

namespace rclprof {

/// One line on stderr, which is the only place where rclprof speaks beside a running program.
inline void say(std::string_view message) {
  std::fprintf(stderr, "rclprof: %s\n", printable(message).c_str());
}

}  // namespace rclprof
