#pragma once

#include <string>

#include "analyzer/analysis.hpp"

namespace rclprof {

/// The lock with that id, or else that name, or else that start of an id. Throws Error unless
/// there is exactly one.
const Finding& select_lock(const Analysis& analysis, const std::string& wanted);

}  // namespace rclprof
