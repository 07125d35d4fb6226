#pragma once

#include "commands/tune/candidates.hpp"
#include "commands/tune/subject.hpp"

namespace rclprof {

struct TuneRequest {
  tuner::Subject subject;
  std::filesystem::path output = "plan.toml";
  std::optional<std::string> machine;
  std::vector<rcl::AlgorithmChoice> algorithms;  // all, if empty
  double budget_seconds = 120;
  std::optional<double> timeout_seconds;
};

/// Writes the best plan, or an empty one if none wins, and prints how each did. Throws Error if it
/// could not find out.
void tune(const TuneRequest& request);

}  // namespace rclprof
