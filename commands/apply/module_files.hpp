#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "runtime/plan/plan.hpp"

namespace rclprof {

/// The files that may turn out to hold the plan's locks when the command runs. One too many does no
/// harm, since what is found in a file counts only in that very build.
std::vector<std::filesystem::path> likely_modules(const rcl::Plan& plan,
                                                  const std::filesystem::path& program,
                                                  const std::vector<std::string>& command);

}  // namespace rclprof
