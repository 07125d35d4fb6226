#pragma once

#include "analyzer/analysis.hpp"
#include "runtime/plan/plan.hpp"

namespace rclprof {

/// An entry for each lock whose verdict is not to keep it, with the reason as its comment.
rcl::Plan build_plan(const Analysis& analysis);

}  // namespace rclprof
