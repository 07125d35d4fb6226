#pragma once

// Giving up the parts of a plan that a seccomp filter forbids. It is never undone.

#include "in_target/sandbox/calls.hpp"

namespace rcl::shim {

/// Tells the user, and returns once no thread is left in the middle of what is `lost`. The caller
/// is at home, and the plan is in force.
void retreat_from(sandbox::Uses lost);

}  // namespace rcl::shim
