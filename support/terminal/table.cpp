#include "support/terminal/table.hpp"

#include <algorithm>

#include "support/terminal/layout.hpp"

namespace rclprof {
namespace {

constexpr std::string_view kGap = "  ";
constexpr std::size_t kReadableWidth = 16;
constexpr std::size_t kTightWidth = 8;
constexpr std::size_t kMaxCellLines = 4;

template <class Slots, class WidthOf>
std::size_t total_width(const Slots& slots, WidthOf width_of) {
  std::size_t total = kGap.size() * (slots.size() - 1);
  for (const auto& slot : slots) total += slot.*width_of;
  return total;
}

/// Lines of at most `width` columns. Those after the first start with `margin`.
std::string wrapped_cell(std::string_view cell, std::size_t width, const std::string& margin) {
  std::string text;
  for (std::size_t line = 1; line < kMaxCellLines && display_width(cell) > width; ++line) {
    text.append(take_line(cell, width)).append("\n").append(margin);
  }
  return text + fit(cell, width);
}

}  // namespace

TextTable::TextTable(std::vector<Column> columns) : columns_(std::move(columns)), rows_(1) {
  for (const Column& column : columns_) {
    rows_.front().cells.push_back(styled(column.heading, TextStyle::kBold));
  }
}

void TextTable::add(std::vector<std::string> cells, std::string note) {
  rows_.push_back({std::move(cells), std::move(note)});
}

TextTable::Slots TextTable::all_slots() const {
  Slots slots;
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    std::size_t width = 0;
    for (const Row& row : rows_) width = std::max(width, display_width(row.cells.at(i)));
    const bool shrinks = columns_[i].style == kText || columns_[i].style == kName;
    if (width > 0) slots.push_back({i, width, shrinks ? std::min(width, kReadableWidth) : width});
  }
  return slots;
}

std::size_t TextTable::full_width() const { return total_width(all_slots(), &Slot::width); }

TextTable::Slots TextTable::slots_within(std::size_t available) const {
  Slots slots = all_slots();
  const auto too_wide = [&] { return total_width(slots, &Slot::readable) > available; };
  const auto order = [&](const Slot& slot) { return columns_[slot.column].drop_order; };
  int last_order = 0;
  for (const Slot& slot : slots) last_order = std::max(last_order, order(slot));
  for (int next = 1; next <= last_order && too_wide(); ++next) {
    std::erase_if(slots, [&](const Slot& slot) { return order(slot) == next; });
  }
  while (last_order == 0 && too_wide() && slots.size() > 2) slots.pop_back();
  // What is left is needed, so its text is cut further before any of it goes.
  for (Slot& slot : slots) {
    if (columns_[slot.column].style == kWord || columns_[slot.column].style == kNumber) continue;
    while (too_wide() && slot.readable > kTightWidth) --slot.readable;
  }
  while (too_wide() && slots.size() > 1) slots.pop_back();

  for (Slot& slot : slots) slot.width = std::min(slot.width, available);
  while (total_width(slots, &Slot::width) > available) {
    Slot* widest = nullptr;
    for (Slot& slot : slots) {
      const bool can_shrink = slot.width > slot.readable;
      if (can_shrink && (widest == nullptr || slot.width >= widest->width)) widest = &slot;
    }
    if (widest == nullptr) break;
    --widest->width;
  }
  return slots;
}

std::string TextTable::lines_of(const Row& row, const Slots& slots, std::string_view indent) const {
  std::string line(indent);
  for (const Slot& slot : slots) {
    const Style style = columns_[slot.column].style;
    const std::string& whole = row.cells[slot.column];
    if (style == kText && slot.column + 1 == columns_.size()) {
      line += wrapped_cell(whole, slot.width, std::string(display_width(line), ' '));
      break;
    }
    const std::string cell = style == kName ? fit_name(whole, slot.width) : fit(whole, slot.width);
    const std::string padding(slot.width - display_width(cell), ' ');
    line.append(style == kNumber ? padding + cell : cell + padding).append(kGap);
  }
  line.erase(line.find_last_not_of(' ') + 1);
  if (!line.empty()) line += '\n';
  if (row.note.empty()) return line;

  const std::size_t width = current_page().width;
  std::size_t margin = indent.size() + slots.front().width + kGap.size();
  if (margin > width / 3) margin = indent.size() + kGap.size();
  const std::string spaces(margin, ' ');
  return line + spaces + wrapped_cell(row.note, width - margin, spaces) + "\n";
}

std::string TextTable::left_out(const Slots& slots, std::string_view indent) const {
  std::string headings;
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    if (columns_[i].heading.empty() || std::ranges::count(slots, i, &Slot::column) > 0) continue;
    headings.append(headings.empty() ? "" : ", ").append(columns_[i].heading);
  }
  if (headings.empty()) return "";
  return wrap(styled("No room for " + headings + ".", TextStyle::kDim), indent, indent);
}

std::string TextTable::format(std::string_view indent) const {
  const Slots slots = slots_within(current_page().width - indent.size());
  std::string text;
  for (const Row& row : rows_) text += lines_of(row, slots, indent);
  return text + left_out(slots, indent);
}

}  // namespace rclprof
