#pragma once

// Advice without a calibration, for the machine that was profiled. docs/internals/advice.md has the
// reasons for each figure.

#include <optional>

#include "analyzer/model/lock_model.hpp"

namespace rclprof {

/// From the profile's CPUs, and the costs that `run` measured. It has no threshold for RCL, which
/// server_gain() decides instead.
Machine profiled_machine(const Profile& profile);

/// The machine that `--machine` names, or else the user's calibration. Absent if that leaves
/// profiled_machine(). Throws Error.
std::optional<Machine> chosen_machine(const std::optional<std::string>& name);

/// A model of RCL's throughput for one lock over the best in-place lock's. Absent if no core can be
/// spared for a server. With `threads`, the program has that many, and a CPU for each.
std::optional<double> server_gain(const Lock& lock, const LockMetrics& metrics,
                                  const Profile& profile, const Workforce& workforce,
                                  const Machine& machine, std::optional<int> threads);

}  // namespace rclprof
