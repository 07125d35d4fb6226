#pragma once

#include "profiler/store/profile.hpp"
#include "profiler/store/schema.hpp"

namespace rclprof {

/// Visits the stacks at which `lock` was asked for.
template <class AnyLock, class Visit>
void for_each_taking_stack(AnyLock& lock, const Visit& visit) {
  visit(lock.taken_at);
  for (const auto& role : store::kRoles) {
    for (auto& weighted : lock.*role.member) visit(weighted.stack);
  }
}

/// Visits everything that refers to Profile::frames.
template <class Visit>
void for_each_stack(Profile& profile, const Visit& visit) {
  const auto visit_waits = [&](auto& waits) {
    for (auto& wait : waits) {
      visit(wait.stack);
      visit(wait.held_at);
    }
  };
  for (Lock& lock : profile.locks) {
    visit(lock.created_at);
    visit(lock.home_at);
    for_each_taking_stack(lock, visit);
    visit_waits(lock.traced_waits);
  }
  visit_waits(profile.stuck_waits);
  for (IdleWait& wait : profile.idle_waits) visit(wait.stack);
  for (UnexplainedWait& wait : profile.unexplained_waits) visit(wait.stack);
}

}  // namespace rclprof
