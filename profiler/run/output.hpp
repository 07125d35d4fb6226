#pragma once

#include <filesystem>

#include "profiler/collector/collector.hpp"

namespace rclprof {

/// Where a run's profile goes. An earlier file of that name is moved aside, never destroyed.
class ProfileOutput {
 public:
  /// Throws Error if it cannot be written, so that no run is made in vain.
  explicit ProfileOutput(std::filesystem::path path);

  /// A second call replaces what the first wrote. Throws Error.
  void write(const Profile& profile);

 private:
  std::filesystem::path path_;
  bool written_ = false;
};

/// `pattern` with rclprof's process id for %p, the host's name for %h and % for %%. Throws Error.
std::string expand_output_name(const std::string& pattern);

/// Completes `observations` with what this machine can tell, and collects.
Profile collect_here(const ArenaSnapshot& recording, Observations observations);

}  // namespace rclprof
