#pragma once

#include <optional>
#include <utility>

namespace rclprof {

/// Nanoseconds to update a cache line that another core wrote last, beyond updating one's own.
/// It takes a few milliseconds. Absent with one core, or if the machine is too busy to tell.
std::optional<double> measure_transfer_ns(double ticks_per_ns);

/// The same between two given CPUs. It may be around 0 if they share a core.
std::optional<double> measure_transfer_ns(double ticks_per_ns, std::pair<int, int> cpus);

}  // namespace rclprof
