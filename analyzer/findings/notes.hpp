#pragma once

#include "analyzer/findings/finding.hpp"

namespace rclprof {

/// Says what became of the locks that are in no finding, and what the lack of one does not prove.
void add_notes(const std::vector<LockCost>& locks, const Profile& profile, const ThreadTime& time,
               Findings& findings);

}  // namespace rclprof
