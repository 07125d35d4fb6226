#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace rclprof {

/// Aligned columns within current_page(). Cells are printable text, which may be styled().
/// Where the page is too narrow, text is shortened while it stays readable, and then columns are
/// left out and named below the table.
class TextTable {
 public:
  /// kWord and kNumber are never shortened. kName is cut as by fit_name(). kText is cut as by
  /// fit(), except in the last column, where it is wrapped.
  enum Style : std::uint8_t { kText, kWord, kNumber, kName };
  struct Column {
    std::string heading;
    Style style;
    /// Columns with 1 are left out first, then those with 2, and so on; at least one must have 0.
    /// If all have 0, the last goes first.
    int drop_order = 0;
  };

  explicit TextTable(std::vector<Column> columns);

  /// One cell for each column. A `note` goes on a line of its own, under the second column.
  void add(std::vector<std::string> cells, std::string note = "");
  std::string format(std::string_view indent = "") const;

  /// Of the table with nothing shortened or left out.
  std::size_t full_width() const;

 private:
  struct Row {
    std::vector<std::string> cells;
    std::string note;
  };
  struct Slot {
    std::size_t column;
    std::size_t width;
    std::size_t readable;  // the width below which it is better to lose another column
  };
  using Slots = std::vector<Slot>;

  Slots all_slots() const;
  Slots slots_within(std::size_t available) const;
  std::string lines_of(const Row& row, const Slots& slots, std::string_view indent) const;
  std::string left_out(const Slots& slots, std::string_view indent) const;

  std::vector<Column> columns_;
  std::vector<Row> rows_;  // the headings first
};

}  // namespace rclprof
