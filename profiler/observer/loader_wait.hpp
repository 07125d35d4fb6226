#pragma once

// A wait for the dynamic loader's lock may be half of a deadlock. The lock is a mutex, so its
// holder can be read from the program's memory.

#include <optional>

#include "profiler/collector/collector.hpp"
#include "profiler/observer/process_view.hpp"
#include "profiler/observer/sleeps.hpp"

namespace rclprof {

/// Absent if the thread sleeps on something else, or if the kernel does not let us look.
std::optional<LoaderWait> find_loader_wait(ProcessView& process, const Sleep& sleep);

}  // namespace rclprof
