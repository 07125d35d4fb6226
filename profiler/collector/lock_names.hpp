#pragma once

#include "profiler/collector/modules.hpp"
#include "profiler/store/groups.hpp"

namespace rclprof {

/// Gives each lock its name, place and site from the evidence in the profile, and marks the frames
/// of wrappers. A name that the program gave stays. Returns the arrays that the names have shown.
std::vector<Gathering> name_locks(Profile& profile, Modules& modules);

}  // namespace rclprof
