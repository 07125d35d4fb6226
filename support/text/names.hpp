#pragma once

// Plans hold short names, and `apply` finds them again in a program's symbols. So a change to how
// names are shortened makes earlier plans miss their locks after a rebuild.

#include <cstddef>
#include <string>
#include <string_view>

namespace rclprof {

inline constexpr std::size_t kMaxNameWidth = 60;

/// `name` without the parameters and template arguments of a C++ function.
std::string bare_name(std::string_view name);

/// The same as printable text, cut to kMaxNameWidth.
std::string short_name(std::string_view name);

/// The last component of `path`.
inline std::string_view file_name(std::string_view path) {
  return path.substr(path.rfind('/') + 1);
}

}  // namespace rclprof
