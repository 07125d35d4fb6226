#include "support/text/shell.hpp"

#include <algorithm>

#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::string_view kPlain =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=/.,:@%";
constexpr std::string_view kIndent = "      ";

/// A line may have to end with a space and a backslash.
std::size_t line_room() { return current_page().width - 2; }

/// `word` quoted, in pieces that each fit a line and that a shell joins when nothing parts them.
std::vector<std::string> quoted_pieces(std::string_view word) {
  std::vector<std::string> pieces;
  do {
    std::size_t length = 0;
    while (length < word.size()) {
      const std::size_t longer =
          length + std::max<std::size_t>(first_character(word.substr(length)).length, 1);
      if (display_width(shell_quote(word.substr(0, longer))) > line_room() - kIndent.size()) break;
      length = longer;
    }
    pieces.push_back(shell_quote(word.substr(0, length)));
    word.remove_prefix(length);
  } while (!word.empty());
  return pieces;
}

}  // namespace

std::string shell_quote(std::string_view word) {
  if (!word.empty() && word.find_first_not_of(kPlain) == std::string_view::npos) {
    return std::string(word);
  }
  const bool needs_escapes = printable(word) != word;
  std::string inside;
  for (const char c : word) {
    if (c == '\'') {
      inside += needs_escapes ? "\\'" : "'\\''";
    } else {
      inside.append(needs_escapes && c == '\\' ? 2 : 1, c);
    }
  }
  return (needs_escapes ? "$'" : "'") + printable(inside) + "'";
}

std::string shell_join(const std::vector<std::string>& words) {
  std::string text;
  for (const std::string& word : words)
    text.append(text.empty() ? "" : " ").append(shell_quote(word));
  return text;
}

std::string shell_lines(std::string_view lead,
                        const std::vector<std::vector<std::string>>& commands) {
  std::string text(lead);
  std::size_t column = display_width(lead);
  const auto append = [&](const std::vector<std::string>& pieces, std::size_t width_to_come) {
    const bool fits = column + 1 + width_to_come <= line_room();
    text.append(fits ? " " : " \\\n").append(fits ? "" : kIndent).append(pieces.front());
    column = (fits ? column + 1 : kIndent.size()) + display_width(pieces.front());
    for (std::size_t i = 1; i < pieces.size(); ++i) {
      text.append("\\\n").append(pieces[i]);
      column = display_width(pieces[i]);
    }
  };
  for (const std::vector<std::string>& command : commands) {
    // A later command starts a new line unless all of it fits on this one.
    if (&command != &commands.front()) append({"&&"}, 3 + display_width(shell_join(command)));
    for (const std::string& word : command) {
      const std::vector<std::string> pieces = quoted_pieces(word);
      append(pieces, display_width(pieces.front()));
    }
  }
  return text + "\n";
}

}  // namespace rclprof
