#pragma once

// Figures and names as people read them. Every result is printable text.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "analyzer/wording/own_frames.hpp"
#include "profiler/store/profile.hpp"
#include "support/text/names.hpp"

namespace rclprof {

/// Stands for a figure that was not measured.
inline constexpr const char* kUnknown = "?";

/// Three significant digits and a unit.
std::string duration_text(std::uint64_t ns);
/// With commas between thousands.
std::string count_text(std::uint64_t count);
inline std::string count_text(std::optional<std::uint64_t> count) {
  return count ? count_text(*count) : kUnknown;
}
/// "1 thread", "2 threads".
std::string count_of(std::uint64_t count, std::string_view noun);
/// One decimal, and never "0.0%" for more than nothing.
std::string percent_text(std::optional<double> percent);
/// With `~` before an estimate from timing.
std::string misses_text(const Lock& lock);

/// The short name, or the id if the lock has no name. Plans hold it, so it must not change.
std::string lock_label(const Lock& lock);

/// readable_name(), cut to a length that suits current_page().
std::string name_text(std::string_view name);
/// That of the lock, or its id if it has no name.
std::string lock_title(const Lock& lock);
/// The file's last component and the line, or else the function.
std::string lock_place(const Lock& lock);

/// "item_link", or nothing if the function is not known.
std::string frame_name(const Frame& frame);
/// "cache.c:210", or else the module and offset.
std::string frame_place(const Frame& frame);
/// "item_link (cache.c:210)", or the place alone.
std::string frame_text(const Frame* frame);

}  // namespace rclprof
