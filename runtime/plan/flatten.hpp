#pragma once

#include "runtime/plan/plan.hpp"
#include "runtime/session.hpp"

namespace rcl {

/// Servers that no lock is sent to come last, and only if a lock could move there.
void flatten(const Plan& plan, session::FlatPlan& flat);

}  // namespace rcl
