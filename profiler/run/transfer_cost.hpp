#pragma once

#include <optional>

namespace rclprof {

/// Nanoseconds to update a cache line that another core wrote last, beyond updating one's own.
/// It takes a few milliseconds. Absent with one core, or if the machine is too busy to tell.
std::optional<double> measure_transfer_ns(double ticks_per_ns);

}  // namespace rclprof
