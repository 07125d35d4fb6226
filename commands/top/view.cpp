#include "commands/top/view.hpp"

#include <algorithm>
#include <initializer_list>

#include "support/text/text.hpp"

namespace rclprof::live {
namespace {

constexpr std::string_view kEscape = "\x1b";
constexpr std::ptrdiff_t kPageRows = 10;
constexpr std::size_t kMaxFilterBytes = 200;

bool is(std::string_view key, std::initializer_list<std::string_view> spellings) {
  return std::ranges::find(spellings, key) != spellings.end();
}

/// What is unknown comes after every figure, but before the locks that nobody used.
double weight(const Interval::Lock& lock, Order order) {
  if (!lock.used) return -2;
  switch (order) {
    case Order::kLost:  // below one nanosecond, the share of time in sections breaks ties
      return static_cast<double>(lock.lost_ns) + lock.cs_percent.value_or(-1) / 200;
    case Order::kWait:
      return static_cast<double>(lock.totals.wait_ns);
    case Order::kAcquisitions:
      return static_cast<double>(lock.totals.acquisitions);
    case Order::kContended:
      return percent_of(lock.totals.contended, lock.totals.acquisitions).value_or(-1);
    default:
      return lock.cs_percent.value_or(-1);
  }
}

/// How many rows down `key` moves the selection, or 0.
std::ptrdiff_t step_of(std::string_view key, std::ptrdiff_t rows) {
  if (is(key, {"j", "\x1b[B", "\x1bOB"})) return 1;
  if (is(key, {"k", "\x1b[A", "\x1bOA"})) return -1;
  if (key == "\x1b[6~") return kPageRows;
  if (key == "\x1b[5~") return -kPageRows;
  return is(key, {"G", "\x1b[F", "\x1bOF", "\x1b[4~"}) ? rows : 0;
}

void type(View& view, std::string_view key) {
  if (is(key, {"\n", "\r", kEscape})) view.typing = false;
  if (is(key, {kEscape, "\x15"})) {
    view.filter.clear();
  } else if (is(key, {"\x7f", "\b"})) {
    while (!view.filter.empty() && (view.filter.back() & 0xc0) == 0x80) view.filter.pop_back();
    if (!view.filter.empty()) view.filter.pop_back();
  } else if (printable(key) == key && view.filter.size() < kMaxFilterBytes) {
    view.filter += key;
  }
}

}  // namespace

Rows View::rows_of(const Interval& interval) const {
  const std::string wanted = lower_case(filter);
  const auto has = [&](const std::string& text) {
    return lower_case(text).find(wanted) != std::string::npos;
  };
  Rows rows;
  for (const Interval::Lock& row : interval.locks) {
    if (wanted.empty() || has(row.lock->name) || has(row.lock->place) ||
        format_id(row.lock->id) == wanted) {
      rows.push_back(&row);
    }
  }
  std::ranges::sort(rows, [&](const Interval::Lock* a, const Interval::Lock* b) {
    if (order != Order::kName && weight(*a, order) != weight(*b, order)) {
      return weight(*a, order) > weight(*b, order);
    }
    return std::tie(a->lock->name, a->lock->id) < std::tie(b->lock->name, b->lock->id);
  });
  return rows;
}

std::size_t View::selected_row(const Rows& rows) const {
  const auto found =
      std::ranges::find_if(rows, [&](const auto* row) { return row->lock->id == selected; });
  return found != rows.end() ? static_cast<std::size_t>(found - rows.begin()) : 0;
}

void View::press(std::string_view key, const Rows& rows) {
  if (typing) return type(*this, key);
  if (help) {
    help = false;
  } else if (is(key, {"q", "Q"})) {
    quit = true;
  } else if (is(key, {"?", "h"})) {
    help = true;
  } else if (is(key, {"p", " "})) {
    paused = !paused;
  } else if (key == "t") {
    totals = !totals;
  } else if (key == "s") {
    order = static_cast<Order>((static_cast<std::size_t>(order) + 1) % kOrderNames.size());
  } else if (key == "/") {
    typing = true;
  } else if (key == kEscape) {
    filter.clear();
  } else if (is(key, {"g", "\x1b[H", "\x1bOH", "\x1b[1~"})) {
    selected.reset();
  } else if (const auto step = step_of(key, std::ssize(rows)); step != 0 && !rows.empty()) {
    const auto row = static_cast<std::ptrdiff_t>(selected_row(rows)) + step;
    selected = rows.begin()[std::clamp<std::ptrdiff_t>(row, 0, std::ssize(rows) - 1)]->lock->id;
  }
}

std::string_view take_key(std::string_view& input) {
  std::size_t length = std::max<std::size_t>(first_character(input).length, 1);
  if (input.starts_with("\x1b[") || input.starts_with("\x1bO")) {
    const auto last =
        std::find_if(input.begin() + 2, input.end(), [](char c) { return c >= '@' && c <= '~'; });
    length = std::min(static_cast<std::size_t>(last - input.begin()) + 1, input.size());
  }
  const std::string_view key = input.substr(0, length);
  input.remove_prefix(length);
  return key;
}

}  // namespace rclprof::live
