#pragma once

// Which object a lock on the heap or on a stack lay in. docs/internals/names.md has the method.

#include "profiler/collector/modules.hpp"

namespace rclprof {

/// Absent unless the debug information leaves only one answer.
std::optional<Member> member_of(const Lock& lock, const Profile& profile, Modules& modules);

}  // namespace rclprof
