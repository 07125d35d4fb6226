#pragma once

#include <optional>
#include <string>

#include "commands/top/source.hpp"

namespace rclprof::live {

/// The recording that `target` means: a process id, a path, or if it is absent the user's only
/// live one. Throws Error, after listing the candidates on stderr if there are several.
Source find_source(const std::optional<std::string>& target);

}  // namespace rclprof::live
