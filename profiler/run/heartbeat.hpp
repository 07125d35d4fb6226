#pragma once

#include <thread>

#include "profiler/recording.hpp"

namespace rclprof {

/// Advances the recording's heartbeat for as long as the returned thread lives.
std::jthread start_heartbeat(rcl::recording::Heartbeat& heartbeat);

}  // namespace rclprof
