#pragma once

#include <string>
#include <vector>

#include "analyzer/analysis.hpp"

namespace rclprof {

/// What limits the trust that the assessments deserve, and what else the user should know.
std::vector<std::string> warnings_for(const Analysis& analysis);

}  // namespace rclprof
