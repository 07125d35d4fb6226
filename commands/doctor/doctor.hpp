#pragma once

#include <optional>
#include <string>

namespace rclprof {

/// Prints what this machine, and the program if one is named, allow, and how to get the rest.
/// Returns whether profiling is possible. Throws Error.
bool doctor(const std::optional<std::string>& program);

}  // namespace rclprof
