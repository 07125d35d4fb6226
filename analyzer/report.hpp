#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "support/terminal/terminal.hpp"

namespace rclprof {

/// The greatest comes first, except by name. Unknowns come last.
enum class SortKey : std::uint8_t {
  kCs,
  kWait,
  kHold,
  kContended,
  kAcquisitions,
  kMisses,
  kName,
  kLost
};
inline constexpr std::array kSortKeyNames = {"cs",           "wait",   "hold", "contended",
                                             "acquisitions", "misses", "name", "lost"};

struct ReportRequest {
  std::filesystem::path profile = "rclprof.db";
  std::optional<std::string> machine;  // a name or a file
  std::string format = "text";         // one of report_formats()
  std::optional<std::string> lock;     // an id, a unique id prefix or a unique name
  std::optional<int> threads;          // to project to, from 1 to kMaxProjectedThreads
  std::optional<std::filesystem::path> plan;
  std::optional<std::filesystem::path> output;  // standard output if absent
  bool holders = false;  // folded and pprof show the stacks that held, not those that waited
  // These three choose what is shown when there is no `lock`.
  std::optional<std::string> filter;
  std::optional<SortKey> sort;
  std::optional<std::size_t> top;
  ColorMode color = ColorMode::kAuto;  // of the text format
  bool source = true;                  // whether text and HTML quote the program's source files

  /// People are shown the costliest first. Scripts keep the order that they were promised.
  SortKey order() const {
    return sort.value_or(format == "text" || format == "html" ? SortKey::kLost : SortKey::kCs);
  }
};

/// Analyses the profile, then writes the plan, if one is asked for, and the report. Throws Error.
void report(const ReportRequest& request);

/// The format that the file's extension stands for, or else "text".
std::string format_named_by(const std::filesystem::path& output);

std::vector<std::string> report_formats();

}  // namespace rclprof
