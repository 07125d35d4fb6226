#pragma once

#include <span>
#include <string>
#include <vector>

#include "profiler/store/profile.hpp"

namespace rclprof {

/// Printable sentences on the modules that leave the innermost of the program's own frames in
/// `shown` without names or lines, and on how to mend that. There are two at most, for the modules
/// that come first.
std::vector<std::string> symbol_warnings(const Profile& profile,
                                         std::span<const Stack* const> shown);

}  // namespace rclprof
