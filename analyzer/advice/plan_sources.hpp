#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "profiler/store/profile.hpp"
#include "runtime/plan/plan.hpp"

namespace rclprof {

/// Says in a plan what `apply` needs to find its locks again in another build.
class PlanSources {
 public:
  explicit PlanSources(const Profile& profile);

  /// Gives all that the profile knows, since a later run may make twins that this one did not.
  void describe(const Lock& lock, rcl::Plan::Lock& entry) const;
  /// Adds copies of `choice` that stand for `lock`, with their ids and descriptions. That is one,
  /// but an array whose bounds are not known has one for each element.
  void add_entries(const Lock& lock, const rcl::Plan::Lock& choice,
                   std::vector<rcl::Plan::Lock>& entries) const;
  std::vector<rcl::Plan::Module> modules() const;

 private:
  bool is_unique(const std::string& description) const {
    const auto found = bearers_.find(description);
    return found != bearers_.end() && found->second == 1;
  }

  const Profile& profile_;
  std::unordered_map<std::string, std::size_t> bearers_;  // how many locks fit each description
};

}  // namespace rclprof
