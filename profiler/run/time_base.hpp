#pragma once

#include "profiler/recording.hpp"

namespace rclprof {

/// Fills in the header's start time, and what the recorder needs to know of the clock.
void start_time_base(rcl::recording::Header& header);

/// The clock's rate, as measured over the whole run if that can be believed.
double ticks_per_ns(const rcl::recording::Header& header);

/// Whether the counter runs at one rate on all CPUs, whatever their speed.
bool has_steady_ticks();

}  // namespace rclprof
