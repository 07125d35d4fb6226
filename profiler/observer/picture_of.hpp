#pragma once

#include "profiler/observer/instant.hpp"
#include "profiler/store/picture.hpp"

namespace rclprof {

/// Gives the stacks and locks their names, and finds each owner among the threads.
Picture picture_of(const Instant& instant);

}  // namespace rclprof
