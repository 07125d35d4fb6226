#pragma once

#include <stdexcept>

namespace rclprof {

/// A failure to tell the user about. The message names the thing, the cause and the way out.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace rclprof
