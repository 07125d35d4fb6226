#pragma once

// What a plan could gain on each finding.

#include "analyzer/analysis.hpp"

namespace rclprof {

/// Fills in `plan` and `most_gain` of the findings, once the verdicts are known.
void judge_plans(Analysis& analysis);

/// Whether the plan changes the lock of a finding, and could gain enough to be worth trying.
bool plan_is_promising(const Analysis& analysis, const Finding& finding);

}  // namespace rclprof
