#pragma once

#include "runtime/plan/plan.hpp"
#include "runtime/session.hpp"

namespace rcl {

/// Servers that no lock is sent to are left out.
void flatten(const Plan& plan, session::FlatPlan& flat);

}  // namespace rcl
