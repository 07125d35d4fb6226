#pragma once

// Fitting text to a terminal. All text here must have been through printable().

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "support/terminal.hpp"

namespace rclprof {

/// The columns that `text` takes, counting two for East Asian characters and emoji.
std::size_t display_width(std::string_view text);

/// `text` in at most `width` columns, with ".." for what is cut from its middle.
std::string fit(std::string_view text, std::size_t width);

/// `text` as whole lines within the page: the first starts with `lead`, the others with `indent`.
std::string wrap(std::string_view text, std::string_view lead = "", std::string_view indent = "");

/// Aligned columns within the page.
class TextTable {
 public:
  /// Only kText columns are cut to make the table fit.
  enum Style : std::uint8_t { kText, kWord, kNumber };
  struct Column {
    std::string heading;
    Style style;
  };

  explicit TextTable(std::vector<Column> columns);

  /// One cell for each column. A `note` goes on a line of its own, under the second column.
  void add(std::vector<std::string> cells, std::string note = "");
  std::string format(std::string_view indent = "") const;

 private:
  struct Row {
    std::vector<std::string> cells;
    std::string note;
  };
  std::vector<std::size_t> widths(std::size_t available) const;

  std::vector<Column> columns_;
  std::vector<Row> rows_;  // the headings first
};

}  // namespace rclprof
