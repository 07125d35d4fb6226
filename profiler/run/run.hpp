#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace rclprof {

inline constexpr const char* kRecordingSuffix = ".recording";

struct RunRequest {
  std::vector<std::string> command;
  std::filesystem::path output = "rclprof.db";
  std::optional<std::string> lock;
  bool exact = false;
  std::string misses = "auto";
  std::optional<std::string> event;
  std::optional<double> duration_seconds;
  bool keep_running = false;
};

/// Profiles the command, and returns the status to exit with. Throws LaunchError or Error.
int run(const RunRequest& request);

/// Turns a recording that a killed rclprof left behind into a profile: the newest, if none is
/// named. Throws Error.
void recover(const std::optional<std::filesystem::path>& recording,
             const std::filesystem::path& output);

}  // namespace rclprof
