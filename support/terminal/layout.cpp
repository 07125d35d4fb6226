#include "support/terminal/layout.hpp"

#include <algorithm>
#include <clocale>
#include <cwchar>

#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::string_view kCut = "..";
constexpr std::string_view kScope = "::";

/// Removes the first character or style of `text`, and returns its width.
std::size_t advance(std::string_view& text, Measure measure = character_width) {
  if (const std::size_t length = style_length(text)) {
    text.remove_prefix(length);
    return 0;
  }
  const Character character = first_character(text);
  text.remove_prefix(std::max<std::size_t>(character.length, 1));
  return measure(character.code);
}

/// The longest start of `text` that takes at most `width` columns.
std::string_view head(std::string_view text, std::size_t width, Measure measure = character_width) {
  std::size_t length = 0;
  std::size_t used = 0;
  for (std::string_view rest = text; !rest.empty(); length = text.size() - rest.size()) {
    used += advance(rest, measure);
    if (used > width) break;
  }
  return text.substr(0, length);
}

/// The longest such end.
std::string_view tail(std::string_view text, std::size_t width, Measure measure = character_width) {
  for (std::size_t left = display_width(text, measure); left > width;) {
    left -= advance(text, measure);
  }
  return text;
}

/// `text` with `mark` in place of all but its `start` and its `end`.
std::string abridged(std::string_view text, std::string_view start, std::string_view mark,
                     std::string_view end) {
  std::string result(start);
  for (std::size_t at = start.size(); at < text.size() - end.size(); ++at) {
    result += text.substr(at, style_length(text.substr(at)));
  }
  return result.append(mark).append(end);
}

/// Whether the space at `at` is inside a time such as "175 ms".
bool joins_a_unit(std::string_view text, std::size_t at) {
  const std::string_view rest = text.substr(at + 1);
  const std::string_view word = rest.substr(0, rest.find_first_of(" ,.;:)\x1b"));
  return text[at - 1] >= '0' && text[at - 1] <= '9' &&
         (word == "ns" || word == "us" || word == "ms" || word == "s");
}

std::size_t room_after(std::string_view lead, std::size_t width) {
  return width - std::min(width, display_width(lead));
}

}  // namespace

std::size_t character_width(char32_t code) {
  if (code < 0x80) return 1;
  static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  if (utf8 == nullptr) return rough_width(code);
  const locale_t own = uselocale(utf8);
  const int width = wcwidth(static_cast<wchar_t>(code));
  uselocale(own);
  return width < 0 ? rough_width(code) : width;
}

std::size_t rough_width(char32_t code) {
  const auto in = [code](char32_t low, char32_t high) { return code >= low && code <= high; };
  const bool wide = in(0x1100, 0x115f) || in(0x2e80, 0xd7a3) || in(0xf900, 0xfaff) ||
                    in(0xff00, 0xff60) || in(0x1f300, 0x3fffd);
  return wide ? 2 : 1;
}

std::size_t display_width(std::string_view text, Measure measure) {
  std::size_t width = 0;
  while (!text.empty()) width += advance(text, measure);
  return width;
}

std::string fit(std::string_view text, std::size_t width, Measure measure) {
  if (display_width(text, measure) <= width) return std::string(text);
  if (width <= kCut.size()) return abridged(text, head(text, width, measure), "", "");
  // The end of a name or a path says the most, so it gets the larger part.
  const std::string_view start = head(text, (width - kCut.size()) / 3, measure);
  const std::size_t room = width - kCut.size() - display_width(start, measure);
  return abridged(text, start, kCut, tail(text, room, measure));
}

std::string fit_name(std::string_view name, std::size_t width) {
  if (width <= kCut.size() || name.find(kScope) == std::string_view::npos ||
      display_width(name) <= width) {
    return fit(name, width);
  }
  std::string_view end = tail(name, width - kCut.size());
  // Part of a scope is noise, unless it is the only one left.
  const std::size_t first = end.find(kScope);
  const bool whole = name.substr(0, name.size() - end.size()).ends_with(kScope);
  if (!whole && first != end.rfind(kScope)) end.remove_prefix(first + kScope.size());
  while (end.starts_with(':')) end.remove_prefix(1);
  return abridged(name, "", kCut, end);
}

std::string_view take_line(std::string_view& text, std::size_t width) {
  // The widest character must fit, or nothing would be taken.
  std::string_view line = head(text, std::max<std::size_t>(width, 2));
  if (line.size() < text.size()) {
    std::size_t space = text.rfind(' ', line.size());
    const auto found = [&] { return space != std::string_view::npos && space > 0; };
    if (found() && joins_a_unit(text, space)) space = text.rfind(' ', space - 1);
    if (found()) line = line.substr(0, space);
  }
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(' ', line.size())));
  return line;
}

std::string wrap(std::string_view text, std::string_view lead, std::string_view indent) {
  const std::size_t width = current_page().width;
  std::string lines;
  do {
    const std::size_t word = display_width(head(text.substr(0, text.find(' ')), width + 2));
    const std::size_t room =
        std::min(std::max(word, room_after(lead, kPageWidth)), room_after(lead, width));
    lines.append(lead).append(take_line(text, room)).append("\n");
    lead = indent;
  } while (!text.empty());
  return lines;
}

}  // namespace rclprof
