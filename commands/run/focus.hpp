#pragma once

#include <cstdint>
#include <string>

#include "profiler/run/run.hpp"

namespace rclprof {

/// The id that `run --lock` means. The recorder knows only ids, so anything less is looked up in
/// the earlier profile: the request's output, or else the default one. Throws Error.
std::uint64_t find_focus(const std::string& wanted, const RunRequest& request);

}  // namespace rclprof
