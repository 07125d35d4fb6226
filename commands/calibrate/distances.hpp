#pragma once

// How far apart the CPUs are.

#include "commands/calibrate/measurements.hpp"

namespace rclprof::calibration {

struct Layout {
  std::string synthetic;  // empty if the machine is too irregular for that form
  /// One pair of CPUs for each size of group, nearest first, with no figures yet.
  std::vector<Measurements::Distance> distances;
  int numa_nodes = 1;
};

/// Of the CPUs that this process may use, or else of a machine in hwloc's synthetic form.
/// Throws Error.
Layout find_layout(const std::string& synthetic = "");

}  // namespace rclprof::calibration
