#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "profiler/ways.hpp"

namespace rclprof {

struct Profile;

inline constexpr const char* kRecordingSuffix = ".recording";

struct RunRequest {
  std::vector<std::string> command;
  std::filesystem::path output = "rclprof.db";  // a pattern: see expand_output_name()
  std::optional<std::uint64_t> focus;           // the id of a lock whose every section is timed
  bool exact = false;
  bool trace = false;
  rcl::recording::Ways ways = rcl::recording::kAllWays;
  std::string misses = "auto";
  std::optional<std::string> event;
  double delay_seconds = 0;                // a warm-up, which the profile leaves out
  std::optional<double> duration_seconds;  // from the end of the delay
  bool keep_running = false;
  /// Called once, with the final profile and its file, when the program has ended or been left
  /// running. Not called if no profile was written. What it throws is told, and changes no status.
  std::function<void(Profile&)> on_saved;
  /// Called with a process in which a thread has slept for a while on a lock that has an owner.
  std::function<void(int pid)> on_long_wait;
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
