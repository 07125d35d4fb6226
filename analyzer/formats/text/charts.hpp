#pragma once

// Bar charts in plain ASCII, as indented lines.

#include <cstdint>
#include <string>
#include <vector>

#include "profiler/store/profile.hpp"

namespace rclprof {

/// Of durations. Buckets are merged so that there is at most one row for each power of two.
std::string histogram_chart(const Histogram& histogram);

/// Of waiting in each step. Steps are merged so that there are at most a dozen rows.
std::string timeline_chart(const std::vector<std::uint64_t>& wait_ns, std::uint64_t step_ns);

}  // namespace rclprof
