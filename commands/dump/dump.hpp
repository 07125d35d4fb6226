#pragma once

#include <string>

namespace rclprof {

/// Explains a process, if `target` is a number, or else a core file. Throws Error.
std::string dump(const std::string& target, bool as_json);

}  // namespace rclprof
