#pragma once

// The findings that the time budget gives: too few CPUs, and blocking that nothing explains.

#include "analyzer/findings/finding.hpp"

namespace rclprof {

std::vector<Finding> find_other_losses(const Profile& profile, const TimeBudget& budget);

/// Whether so much of the threads' time is more than noise, given how much they had to do.
bool is_much(std::uint64_t ns, const Profile& profile, const TimeBudget& budget);

}  // namespace rclprof
