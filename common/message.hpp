#pragma once

#include <initializer_list>

namespace rcl {

/// Writes "rclprof: " and the parts as one line to the program's stderr, without stdio.
void say(std::initializer_list<const char*> parts);

}  // namespace rcl
