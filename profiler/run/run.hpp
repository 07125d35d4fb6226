#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace rclprof {

inline constexpr const char* kRecordingSuffix = ".recording";

struct RunRequest {
  std::vector<std::string> command;
  std::filesystem::path output = "rclprof.db";  // a pattern: see expand_output_name()
  std::optional<std::string> lock;
  bool exact = false;
  bool trace = false;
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

/// Joins the profiles into one, and changes none of them. Throws Error.
void merge_files(const std::vector<std::string>& inputs, const std::filesystem::path& output);

}  // namespace rclprof
