#pragma once

#include <string>

#include "launcher/arena_snapshot.hpp"
#include "runtime/session.hpp"

namespace rclprof {

/// The JSON of `apply --stats`, over all of the command's processes.
std::string format_stats(const ArenaSnapshot& session, const rcl::session::FlatPlan& plan);

}  // namespace rclprof
