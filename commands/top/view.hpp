#pragma once

// What the user has asked to see, and how keys change that.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "commands/top/interval.hpp"
#include "commands/top/top.hpp"

namespace rclprof::live {

using Rows = std::vector<const Interval::Lock*>;

struct View {
  Order order = Order::kLost;
  std::string filter;
  bool typing = false;  // keys go to the filter
  bool totals = false;
  bool paused = false;
  bool help = false;
  bool quit = false;
  /// A lock's id. Without one, the selection is whichever lock comes first.
  std::optional<std::uint64_t> selected;

  /// The locks that pass the filter, in order.
  Rows rows_of(const Interval& interval) const;
  std::size_t selected_row(const Rows& rows) const;

  /// `key` is one character, or a whole escape sequence.
  void press(std::string_view key, const Rows& rows);
};

/// Removes the first key from `input`, which must not be empty, and returns it.
std::string_view take_key(std::string_view& input);

}  // namespace rclprof::live
