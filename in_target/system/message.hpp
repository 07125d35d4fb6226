#pragma once

#include <initializer_list>

namespace rcl {

void remember_stderr();

/// Writes "rclprof: " and the parts as one line to the remembered stderr, without stdio. If the
/// program has put another file in its place, nothing is written.
void say(std::initializer_list<const char*> parts);

}  // namespace rcl
