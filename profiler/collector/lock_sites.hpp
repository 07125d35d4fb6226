#pragma once

#include "profiler/collector/modules.hpp"

namespace rclprof {

/// The global that all the lock's parts are in. If they are several, the path within it is empty.
std::optional<Variable> variable_of(const Lock& lock, Modules& modules);

/// The name that a global part would have as a lock of its own.
std::string name_of_global(const Lock& lock, const LockPart& part, Modules& modules);

/// `variable` is variable_of() the lock.
LockSite find_site(const Lock& lock, const std::optional<Variable>& variable,
                   const Profile& profile);

}  // namespace rclprof
