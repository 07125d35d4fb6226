#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "support/terminal/terminal.hpp"

namespace rclprof::live {

/// By time lost, and then as the columns come.
enum class Order : std::uint8_t { kLost, kCs, kAcquisitions, kContended, kWait, kName };
inline constexpr std::array kOrderNames = {"lost",      "cs",   "acquisitions",
                                           "contended", "wait", "name"};

struct TopRequest {
  std::optional<std::string> target;  // a process id, or the path of a recording
  double interval_seconds = 1;
  std::optional<int> count;
  Order order = Order::kLost;
  std::string filter;
  ColorMode color = ColorMode::kAuto;
};

/// Shows a program under `rclprof run` as it goes. Throws Error.
void top(const TopRequest& request);

}  // namespace rclprof::live
