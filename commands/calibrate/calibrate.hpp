#pragma once

#include <filesystem>
#include <optional>

namespace rclprof {

struct CalibrateRequest {
  bool quick = false;
  std::optional<std::filesystem::path> output;  // or else the user's machine file
};

/// Measures this machine, writes its machine file and prints a summary. Throws Error.
void calibrate(const CalibrateRequest& request);

}  // namespace rclprof
