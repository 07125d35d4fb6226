#pragma once

// The dynamic loader takes its mutex without the public symbol, so no hook sees a wait for it.
// A thread that sleeps on it can be seen through /proc, without stopping it.

#include <optional>

#include "profiler/collector/collector.hpp"

namespace rclprof {

/// `system_call` is the text of the thread's file of that name. The result is absent if the thread
/// sleeps on something else, or if the kernel does not let us look.
std::optional<LoaderWait> find_loader_wait(int pid, const std::string& system_call);

}  // namespace rclprof
