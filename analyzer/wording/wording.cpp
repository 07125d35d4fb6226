#include "analyzer/wording/wording.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "support/terminal/layout.hpp"
#include "support/text/readable_names.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr double kMaxMissesShown = 999999;  // keeps an absurd figure from widening a table

/// A name leaves room for the rest of its line, and always fits on one of its own.
std::size_t name_width() {
  const std::size_t width = current_page().width;
  return width > kPageWidth ? width - kPageWidth + kMaxNameWidth
                            : std::min(kMaxNameWidth, width - 8);
}

std::string base_name(std::string_view path) {
  return fit(printable(file_name(path)), name_width());
}

std::string file_and_line(const std::string& file, std::optional<int> line) {
  return base_name(file) + (line ? ":" + std::to_string(*line) : "");
}

}  // namespace

std::string duration_text(std::uint64_t ns) {
  constexpr std::array<const char*, 4> kUnits = {"ns", "us", "ms", "s"};
  auto value = static_cast<double>(ns);
  std::size_t unit = 0;
  for (; value >= 999.5 && unit + 1 < kUnits.size(); ++unit) value /= 1000;
  const int decimals = unit == 0 || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;
  return fmt::format("{:.{}f} {}", value, decimals, kUnits[unit]);
}

std::string count_text(std::uint64_t count) {
  std::string text = std::to_string(count);
  for (std::size_t at = text.size(); at > 3; at -= 3) text.insert(at - 3, 1, ',');
  return text;
}

std::string count_of(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count_text(count), noun, count == 1 ? "" : "s");
}

std::string percent_text(std::optional<double> percent) {
  if (!percent) return kUnknown;
  return *percent > 0 && *percent < 0.05 ? "<0.1%" : fmt::format("{:.1f}%", *percent);
}

std::string misses_text(const Lock& lock) {
  if (!lock.misses_per_cs) return kUnknown;
  const double misses = std::clamp(*lock.misses_per_cs, 0.0, kMaxMissesShown);
  return lock.misses_source == "papi" ? fmt::format("{:.1f}", misses)
                                      : fmt::format("~{:.0f}", misses);
}

std::string lock_label(const Lock& lock) {
  return lock.name.empty() ? format_id(lock.id) : short_name(lock.name);
}

std::string name_text(std::string_view name) { return fit_name(readable_name(name), name_width()); }

std::string lock_title(const Lock& lock) {
  return lock.name.empty() ? format_id(lock.id) : name_text(lock.name);
}

std::string lock_place(const Lock& lock) {
  if (lock.file) return file_and_line(*lock.file, lock.line);
  return lock.function && *lock.function != lock.name ? name_text(*lock.function) : kUnknown;
}

std::string frame_name(const Frame& frame) { return name_text(running_function(frame)); }

std::string frame_place(const Frame& frame) {
  return frame.file ? file_and_line(*frame.file, frame.line)
                    : fmt::format("{}+{:#x}", base_name(frame.module), frame.offset);
}

std::string frame_text(const Frame* frame) {
  if (frame == nullptr) return "an unknown place";
  const std::string place = frame_place(*frame);
  return frame->function ? fmt::format("{} ({})", frame_name(*frame), place) : place;
}

}  // namespace rclprof
