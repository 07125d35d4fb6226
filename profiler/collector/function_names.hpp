#pragma once

#include <string>
#include <string_view>

namespace rclprof {

/// A symbol as the source spells it: demangled, and without the compiler's suffixes for clones.
std::string demangle(std::string_view symbol);

/// The same, also without a return type, parameters or qualifiers.
std::string function_name(std::string_view symbol);

/// Such as port::Mutex::Mutex or uv_mutex_init, which make every lock of a program. A LockSite is
/// never one of these, so a change to the list makes earlier plans miss their locks after a
/// rebuild.
bool only_wraps_a_lock(const std::string& function);

}  // namespace rclprof
