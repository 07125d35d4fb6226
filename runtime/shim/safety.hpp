#pragma once

// Whether sections may leave their threads in this process.

#include <atomic>

#include "runtime/session.hpp"

namespace rcl::shim {

[[gnu::visibility("hidden")]] extern std::atomic<bool> delegation_allowed;

void allow_delegation_if_safe();

/// For a thread that is about to use a server for the first time.
bool thread_may_delegate();

/// Looks at modules loaded since the last call, until the program has a second thread.
void check_new_modules();

/// From now on RCL locks run in place. Servers may still be finishing a section.
void forbid_delegation(session::Notice reason);

/// Tells the user why, if there is a reason to tell. For a lock that has to run in place.
void explain_refusal();

}  // namespace rcl::shim
