#pragma once

#include "profiler/store/profile.hpp"
#include "runtime/plan/plan.hpp"
#include "thresholds/machine.hpp"

namespace rclprof::tuner {

/// Locks that together have a smaller share of thread time are not worth a run.
inline constexpr double kLeastPercent = 2;

struct Candidate {
  std::string name;
  rcl::Plan plan;
};

/// Choices with commas between them. Throws Error unless `apply` can give each.
std::vector<rcl::AlgorithmChoice> parse_algorithms(const std::string& list);

/// Distinct plans for the shared locks, if they have kLeastPercent, the likeliest first. Without
/// `algorithms` they are the machine's advice and every algorithm that `apply` can give.
std::vector<Candidate> make_candidates(const Profile& profile, const Machine& machine,
                                       std::vector<rcl::AlgorithmChoice> algorithms = {});

}  // namespace rclprof::tuner
