#pragma once

// Some programs park a thread by holding a mutex that it locks and unlocks at once. Such a wait is
// idleness, and it shows in the code: nothing lies between the two calls.

#include "profiler/recorder/thread_state.hpp"

namespace rcl::recorder {

/// For a section that had to wait, lasted `hold`, and is being released by `caller`.
bool was_parked(const Section& section, Caller caller, Ticks hold);

}  // namespace rcl::recorder
