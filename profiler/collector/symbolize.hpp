#pragma once

// Giving a finished profile the names and lines that its run could not.

#include <string>
#include <vector>

#include "profiler/collector/debug_info.hpp"
#include "profiler/store/profile.hpp"

namespace rclprof {

struct Symbolized {
  bool changed = false;
  std::vector<std::string>
      notes;  // a sentence for each module that gained, or still lacks, something
};

/// Reads the modules again. One that now offers less than it did keeps the names that it has.
Symbolized symbolize(Profile& profile, const DebugFileFinder& finder);

}  // namespace rclprof
