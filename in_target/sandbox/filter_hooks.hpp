#pragma once

// What happens as the program installs a seccomp filter, or forbids reading the CPU's timer.

#include "in_target/sandbox/calls.hpp"

namespace rcl::sandbox {

/// Defined by the library. Runs first, while the calls that `lost` need can still be made.
void before_filter(Uses lost);
/// Defined by the library. Runs once the filter is in force.
void after_filter();

/// What this process has to do without.
Uses given_up();

/// Returns once no thread has CallsUnderway, or once it is clear that one will never finish them:
/// it may be the caller, in a signal handler.
void await_calls_underway();

bool arm_filter_hooks();

}  // namespace rcl::sandbox
