#include "support/layout.hpp"

#include <algorithm>
#include <numeric>

#include "support/text.hpp"

namespace rclprof {
namespace {

constexpr std::string_view kGap = "  ";
constexpr std::string_view kCut = "..";

std::size_t width_of(char32_t code) {
  const auto in = [code](char32_t low, char32_t high) { return code >= low && code <= high; };
  const bool wide = in(0x1100, 0x115f) || in(0x2e80, 0xd7a3) || in(0xf900, 0xfaff) ||
                    in(0xff00, 0xff60) || in(0x1f300, 0x3fffd);
  return wide ? 2 : 1;
}

/// Removes the first character of `text`, and returns its width.
std::size_t advance(std::string_view& text) {
  const Character character = first_character(text);
  text.remove_prefix(std::max<std::size_t>(character.length, 1));
  return width_of(character.code);
}

/// The longest start of `text` that takes at most `width` columns.
std::string_view head(std::string_view text, std::size_t width) {
  std::size_t length = 0;
  std::size_t used = 0;
  for (std::string_view rest = text; !rest.empty(); length = text.size() - rest.size()) {
    used += advance(rest);
    if (used > width) break;
  }
  return text.substr(0, length);
}

}  // namespace

std::size_t display_width(std::string_view text) {
  std::size_t width = 0;
  while (!text.empty()) width += advance(text);
  return width;
}

std::string fit(std::string_view text, std::size_t width) {
  std::size_t left = display_width(text);
  if (left <= width) return std::string(text);
  if (width <= kCut.size()) return std::string(head(text, width));
  // The end of a name or a path says the most, so it gets the larger part.
  const std::string_view start = head(text, (width - kCut.size()) / 3);
  const std::size_t room = width - kCut.size() - display_width(start);
  std::string_view end = text;
  while (left > room) left -= advance(end);
  return std::string(start).append(kCut).append(end);
}

std::string wrap(std::string_view text, std::string_view lead, std::string_view indent) {
  std::string lines;
  do {
    std::string_view line = head(text, kPageWidth - display_width(lead));
    if (line.size() < text.size()) {
      const std::size_t space = text.rfind(' ', line.size());
      if (space != std::string_view::npos && space > 0) line = line.substr(0, space);
    }
    lines.append(lead).append(line).append("\n");
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(' ', line.size())));
    lead = indent;
  } while (!text.empty());
  return lines;
}

TextTable::TextTable(std::vector<Column> columns) : columns_(std::move(columns)), rows_(1) {
  for (const Column& column : columns_) rows_.front().cells.push_back(column.heading);
}

void TextTable::add(std::vector<std::string> cells, std::string note) {
  rows_.push_back({std::move(cells), std::move(note)});
}

std::vector<std::size_t> TextTable::widths(std::size_t available) const {
  std::vector<std::size_t> result(columns_.size());
  for (const Row& row : rows_) {
    for (std::size_t i = 0; i < result.size(); ++i) {
      result[i] = std::max(result[i], std::min(display_width(row.cells.at(i)), available));
    }
  }
  const std::size_t gaps = kGap.size() * (result.size() - 1);
  for (auto total = std::accumulate(result.begin(), result.end(), gaps); total > available;
       --total) {
    std::size_t* widest = nullptr;
    for (std::size_t i = 0; i < result.size(); ++i) {
      const bool can_shrink = columns_[i].style == kText && result[i] > columns_[i].heading.size();
      if (can_shrink && (widest == nullptr || result[i] >= *widest)) widest = &result[i];
    }
    if (widest == nullptr) break;
    --*widest;
  }
  return result;
}

std::string TextTable::format(std::string_view indent) const {
  const std::vector<std::size_t> width = widths(kPageWidth - indent.size());
  const std::string note_indent(indent.size() + width.front() + kGap.size(), ' ');
  std::string text;
  for (const Row& row : rows_) {
    std::string line(indent);
    for (std::size_t i = 0; i < width.size(); ++i) {
      const std::string cell = fit(row.cells[i], width[i]);
      const std::string padding(width[i] - display_width(cell), ' ');
      line.append(columns_[i].style == kNumber ? padding + cell : cell + padding).append(kGap);
    }
    text.append(line, 0, line.find_last_not_of(' ') + 1).append("\n");
    if (!row.note.empty()) {
      text.append(note_indent).append(fit(row.note, kPageWidth - note_indent.size())).append("\n");
    }
  }
  return text;
}

}  // namespace rclprof
