#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace rclprof {

struct Character {
  char32_t code = 0;
  std::size_t length = 0;  // in bytes; 0 if they are not well-formed UTF-8
};

/// `text` must not be empty.
Character first_character(std::string_view text);

/// Changes ASCII letters only, whatever the locale.
std::string lower_case(std::string_view text);

/// `text` as valid UTF-8 on one line, with control characters and stray bytes spelled `\xNN`.
std::string printable(std::string_view text);

/// Sixteen lower-case hexadecimal digits.
std::string format_id(std::uint64_t id);

/// Accepts exactly sixteen hexadecimal digits, in either case.
std::optional<std::uint64_t> parse_id(std::string_view text);

}  // namespace rclprof
