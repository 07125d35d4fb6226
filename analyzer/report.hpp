#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace rclprof {

struct ReportRequest {
  std::filesystem::path profile = "rclprof.db";
  std::optional<std::string> machine;  // a name or a file
  std::string format = "text";         // one of report_formats()
  std::optional<std::string> lock;     // an id, a unique id prefix or a unique name
  std::optional<int> threads;          // to project to, from 1 to kMaxProjectedThreads
  std::optional<std::filesystem::path> plan;
  std::optional<std::filesystem::path> output;  // standard output if absent
  bool holders = false;  // folded and pprof show the stacks that held, not those that waited
};

/// Analyses the profile, then writes the plan, if one is asked for, and the report. Throws Error.
void report(const ReportRequest& request);

std::vector<std::string> report_formats();

}  // namespace rclprof
