#pragma once

#include <span>
#include <string>
#include <vector>

#include "runtime/adaptive/guard_record.hpp"
#include "runtime/plan/plan.hpp"

namespace rclprof {

/// What to tell the user of each algorithm whose guard stepped down. `records` go by algorithm.
std::vector<std::string> describe_backing_out(const rcl::Plan& plan,
                                              std::span<const rcl::adaptive::GuardRecord> records);

}  // namespace rclprof
