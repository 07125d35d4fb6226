#pragma once

// A report calls some locks by names, such as Cache::mu_, that only a run can tie to their objects.
// So a plan that uses one gets that lock's entries from the profile.

#include <filesystem>

#include "runtime/plan/plan.hpp"

namespace rclprof {

/// Reads the plan. A hand-written entry with such a name, or the id of a whole array, gives way
/// to those that `report --plan` would write from rclprof.db, beside the plan or else in the
/// working directory. Throws Error.
rcl::Plan read_plan_with_report_names(const std::filesystem::path& path);

}  // namespace rclprof
