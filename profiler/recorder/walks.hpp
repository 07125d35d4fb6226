#pragma once

#include "profiler/recorder/thread_state.hpp"

namespace rcl::recorder {

/// The calling thread's stack, or null if there is no room for it. One that the thread has had
/// lately costs only a comparison for each frame.
const Trace* trace_of(Caller caller);

}  // namespace rcl::recorder
