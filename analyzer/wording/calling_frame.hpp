#pragma once

#include "profiler/store/profile.hpp"

namespace rclprof {

/// Where the program asked for the lock or the wait: the first of own_frames() that is more than a
/// wrapper such as Mutex::Lock. In a stripped module it is the nearest that has a name, if any
/// does. Null if the stack is empty.
const Frame* calling_frame(const Stack& stack, const Profile& profile);

}  // namespace rclprof
