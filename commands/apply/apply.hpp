#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace rclprof {

struct ApplyRequest {
  std::vector<std::string> command;
  // Exactly one of these two.
  std::optional<std::filesystem::path> plan;
  std::optional<std::string> algorithm_for_all;
  std::optional<std::filesystem::path> stats;
};

/// Runs the command under the plan, and returns the status to exit with. Throws LaunchError or
/// Error.
int apply(const ApplyRequest& request);

}  // namespace rclprof
