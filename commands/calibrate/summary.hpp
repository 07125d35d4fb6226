#pragma once

#include "commands/calibrate/measurements.hpp"

namespace rclprof::calibration {

/// What `rclprof calibrate` prints of the machine that it has measured.
std::string format_summary(const Machine& machine, const Measurements& measured,
                           const Schedule& schedule);

}  // namespace rclprof::calibration
