#pragma once

// Telling the program's own frames from the standard library's.

#include <string_view>

#include "profiler/store/profile.hpp"

namespace rclprof {

/// `stack` without the standard library's frames, unless it has no others.
Stack own_frames(const Stack& stack, const Profile& profile);

/// The innermost of own_frames(). Null if the stack is empty.
const Frame* own_frame(const Stack& stack, const Profile& profile);

/// The function whose code runs in `frame`, or nothing if unknown. That is not the one named
/// if a lambda was inlined into the standard library's caller, and no debug information says so.
std::string_view running_function(const Frame& frame);

}  // namespace rclprof
