#pragma once

#include "analyzer/analysis.hpp"

namespace rclprof {

/// Fills in the servers of the analysis, and of each assessment whose verdict is rcl. Adds a
/// warning if a topology that it needs cannot be loaded.
void assign_servers(Analysis& analysis);

}  // namespace rclprof
