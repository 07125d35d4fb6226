#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace rclprof {

/// `text` as valid UTF-8 on one line, with control characters and stray bytes spelled `\xNN`.
std::string printable(std::string_view text);

/// Sixteen lower-case hexadecimal digits.
std::string format_id(std::uint64_t id);

/// Accepts exactly sixteen hexadecimal digits, in either case.
std::optional<std::uint64_t> parse_id(std::string_view text);

}  // namespace rclprof
