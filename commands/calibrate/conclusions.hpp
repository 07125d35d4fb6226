#pragma once

// From measurements to a machine file. Nothing here runs anything.

#include "commands/calibrate/crossover.hpp"

namespace rclprof::calibration {

/// The in-place algorithm whose mean gain over the sweep and the trials, times its worst loss, is
/// greatest. It must keep half of the POSIX lock's speed with more threads than CPUs. If there is
/// none, the default.
rcl::Algorithm choose_replacement(const Measurements& measured, const Schedule& schedule);

/// The misses from which RCL beats the POSIX lock, whatever other algorithms do; or kNever.
double misses_to_beat_posix(const Measurements& measured, const Schedule& schedule);

/// Why the figures cannot be trusted, each as a sentence. Empty on a quiet machine.
std::vector<std::string> signs_of_noise(const Measurements& measured, const Schedule& schedule);

/// Thresholds with their spread, costs and curves. Names and dates are left to the caller.
Machine conclude(const Measurements& measured, const Schedule& schedule,
                 rcl::Algorithm replacement);

}  // namespace rclprof::calibration
