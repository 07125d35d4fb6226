#pragma once

#include "profiler/store/profile.hpp"

namespace rclprof {

/// If standard error is a terminal, ends a run there with its worst finding, or with the lack of
/// one.
void say_first_finding(Profile& profile);

}  // namespace rclprof
