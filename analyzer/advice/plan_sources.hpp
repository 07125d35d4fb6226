#pragma once

#include <string>
#include <unordered_map>

#include "profiler/store/profile.hpp"
#include "runtime/plan/plan.hpp"

namespace rclprof {

/// Says in a plan what `apply` needs to find its locks again in another build.
class PlanSources {
 public:
  explicit PlanSources(const Profile& profile);

  /// Gives all that the profile knows, since a later run may make twins that this one did not.
  void describe(const Lock& lock, rcl::Plan::Lock& entry) const;
  std::vector<rcl::Plan::Module> modules() const;

 private:
  bool is_unique(const std::string& description) const { return bearers_.at(description) == 1; }

  const Profile& profile_;
  std::unordered_map<std::string, std::size_t> bearers_;  // how many locks fit each description
};

}  // namespace rclprof
