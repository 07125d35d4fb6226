#pragma once

// What the steps of locking cost on this machine. Each measurement takes a few milliseconds, and is
// absent if the machine is too busy to tell.

#include <optional>
#include <utility>

#include "profiler/collector/collector.hpp"

namespace rclprof {

/// Nanoseconds to update a cache line that the other CPU wrote last, beyond updating one's own. It
/// may be around 0 if they share a core.
std::optional<double> measure_transfer_ns(double ticks_per_ns, std::pair<int, int> cpus);

/// From a futex's wake call on one CPU until the sleeper runs on the other.
std::optional<double> measure_wake_ns(std::pair<int, int> cpus);

/// An uncontended POSIX lock and unlock, in a program that has threads.
double measure_pair_ns();

/// All three, between two cores that this process may use.
CpuCosts measure_cpu_costs(double ticks_per_ns, const rcl::CpuLayout& layout);

}  // namespace rclprof
