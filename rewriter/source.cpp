#include "rewriter/source.hpp"

#include <algorithm>

namespace rclprof::rewriter {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || c == '$' || c < 0;
}

std::size_t past(std::string_view text, std::string_view mark, std::size_t from) {
  const std::size_t found = text.find(mark, from);
  return found == std::string_view::npos ? text.size() : found + mark.size();
}

std::size_t continuation_length(std::string_view rest) {
  return rest.starts_with("\\\n") ? 2 : rest.starts_with("\\\r\n") ? 3 : 0;
}

/// Of the blank or comment that starts `rest`, or 0. The end of a line is not a blank.
std::size_t blank_length(std::string_view rest) {
  if (rest.starts_with("/*")) return past(rest, "*/", 2);
  if (rest.starts_with("//")) {
    std::size_t at = 2;
    while (at < rest.size() && rest[at] != '\n') {
      at += std::max<std::size_t>(1, continuation_length(rest.substr(at)));
    }
    return at;
  }
  return rest[0] != '\n' && rest[0] >= 0 && rest[0] <= ' ' ? 1 : continuation_length(rest);
}

/// A quote that its line does not close, as in the text of an #error, ends with the line.
std::size_t quote_length(std::string_view rest) {
  std::size_t at = 1;
  while (at < rest.size() && rest[at] != '\n') {
    if (rest[at] == rest[0]) return at + 1;
    at += rest[at] != '\\' ? 1 : std::max<std::size_t>(2, continuation_length(rest.substr(at)));
  }
  return std::min(at, rest.size());
}

std::size_t token_length(std::string_view rest) {
  if (rest[0] == '"' || rest[0] == '\'') return quote_length(rest);
  const bool number = is_digit(rest[0]);
  std::size_t at = 0;
  while (at < rest.size() && (is_letter(rest[at]) || is_digit(rest[at]) ||
                              (number && (rest[at] == '.' || rest[at] == '\'')))) {
    ++at;
  }
  if (at == 0) {
    if (rest.starts_with("...")) return 3;
    return among(rest.substr(0, 2), "-> :: == != <= >= ++ -- && || ## += -= *= /= %= &= |= ^=") ? 2
                                                                                                : 1;
  }
  if (rest.substr(at).starts_with('"') && among(rest.substr(0, at), "R LR uR UR u8R")) {
    const std::size_t body = past(rest, "(", at);
    return past(rest, ")" + std::string(rest.substr(at + 1, body - at - 2)) + "\"", body);
  }
  return at;
}

int nesting(std::string_view word) {
  if (word.size() != 1) return 0;
  return among(word, "( [ {") ? 1 : among(word, ") ] }") ? -1 : 0;
}

}  // namespace

Text::Text(std::string text, bool has_directives) : text_(std::move(text)), line_starts_{0} {
  const std::string_view all = text_;
  for (std::size_t at = 0; (at = all.find('\n', at)) != std::string_view::npos;) {
    line_starts_.push_back(++at);
  }
  bool starts_line = true;
  bool in_directive = false;
  for (unsigned at = all.starts_with("\xef\xbb\xbf") ? 3 : 0; at < all.size();) {
    const std::string_view rest = all.substr(at);
    if (rest[0] == '\n') {
      starts_line = true;
      in_directive = false;
      ++at;
    } else if (const std::size_t blank = blank_length(rest)) {
      at += blank;
    } else {
      if (!in_directive) tokens_.push_back({at, at});
      in_directive = in_directive || (has_directives && starts_line && rest[0] == '#');
      starts_line = false;
      tokens_.back().end = at += token_length(rest);
    }
  }
}

std::string Text::slice(Range range) const {
  return range.empty() ? "" : text_.substr(range.begin, range.end - range.begin);
}

Range Text::token(std::size_t index) const {
  const auto end = static_cast<unsigned>(text_.size());
  return index < size() ? tokens_[index] : Range{end, end};
}

std::string_view Text::word(std::size_t index) const {
  const Range range = token(index);
  return std::string_view(text_).substr(range.begin, range.end - range.begin);
}

std::size_t Text::index_at(unsigned offset) const {
  return std::partition_point(tokens_.begin(), tokens_.end(),
                              [&](Range each) { return each.begin < offset; }) -
         tokens_.begin();
}

std::string_view Text::word_at(unsigned offset) const {
  const std::size_t index = index_at(offset);
  return token(index).begin == offset ? word(index) : "";
}

bool Text::mentions(Range range, std::string_view wanted) const {
  for (std::size_t index = index_at(range.begin), end = index_at(range.end); index < end; ++index) {
    if (among(word(index), wanted)) return true;
  }
  return false;
}

std::size_t Text::closer(std::size_t open) const {
  int depth = 0;
  for (std::size_t index = open; index < size(); ++index) {
    depth += nesting(word(index));
    if (depth == 0) return index;
  }
  return size();
}

std::vector<Range> Text::arguments(std::size_t open) const {
  std::vector<Range> found;
  const std::size_t close = closer(open);
  for (std::size_t first = open + 1, index = first; index <= close && close > open + 1; ++index) {
    if (index == close || word(index) == ",") {
      found.push_back({token(first).begin, token(index - 1).end});
      first = index + 1;
    } else if (nesting(word(index)) > 0) {
      index = std::min(closer(index), close - 1);
    }
  }
  return found;
}

std::string_view Text::directive(std::size_t index) const {
  std::string_view rest = word(index);
  if (!rest.starts_with('#')) return "";
  rest.remove_prefix(std::min(rest.size(), rest.find_first_not_of("# \t")));
  return rest.empty() ? "#" : rest.substr(0, token_length(rest));
}

unsigned Text::line_after(std::size_t index) const {
  const unsigned limit = token(index + 1).begin;
  for (std::size_t at = token(index).end; at < limit; ++at) {
    if (text_[at] == '\n') return at + 1;
    if (text_.compare(at, 2, "//") == 0)
      return std::min<std::size_t>(text_.find('\n', at), limit - 1) + 1;
    if (text_.compare(at, 2, "/*") == 0) at = text_.find("*/", at + 2) + 1;
  }
  return limit;
}

int Text::line(unsigned offset) const {
  return static_cast<int>(std::upper_bound(line_starts_.begin(), line_starts_.end(), offset) -
                          line_starts_.begin());
}

std::string Text::indent(unsigned offset) const {
  const unsigned start = line_starts_[line(offset) - 1];
  return text_.substr(start, text_.find_first_not_of(" \t", start) - start);
}

bool is_identifier(std::string_view word) { return !word.empty() && is_letter(word[0]); }

bool among(std::string_view word, std::string_view words) {
  if (word.empty()) return false;
  for (std::size_t at = 0; (at = words.find(word, at)) != std::string_view::npos; ++at) {
    const std::size_t end = at + word.size();
    if ((at == 0 || words[at - 1] == ' ') && (end == words.size() || words[end] == ' ')) {
      return true;
    }
  }
  return false;
}

std::string replace_all(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

}  // namespace rclprof::rewriter
