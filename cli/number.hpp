#pragma once

#include <charconv>
#include <string>

#include "cli/verb.hpp"

namespace rclprof::cli {

/// All of `text` as a number from `least` to `most`. Otherwise a UsageError that starts with
/// `need`.
template <class Number>
Number number_in(const std::string& text, Number least, Number most, const std::string& need) {
  Number value{};
  const char* end = text.data() + text.size();
  const auto parsed = std::from_chars(text.data(), end, value);
  if (parsed.ec == std::errc() && parsed.ptr == end && value >= least && value <= most)
    return value;
  throw UsageError(need + ", not \"" + text + "\".");
}

}  // namespace rclprof::cli
