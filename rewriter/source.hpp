#pragma once

// The text of one file, as tokens that can be found by offset. It knows nothing of Clang.

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace rclprof::rewriter {

/// Byte offsets, with `end` excluded.
struct Range {
  unsigned begin = 0;
  unsigned end = 0;

  bool empty() const { return begin >= end; }
  bool contains(unsigned offset) const { return begin <= offset && offset < end; }
  bool covers(Range other) const { return begin <= other.begin && other.end <= end; }
  bool operator==(const Range&) const = default;
};

struct Edit {
  Range range;
  std::string text;
};

/// Comments are no tokens, and a whole preprocessor directive is one.
class Text {
 public:
  explicit Text(std::string text, bool has_directives = true);

  const std::string& text() const { return text_; }
  std::string slice(Range range) const;
  std::size_t size() const { return tokens_.size(); }
  /// Past either end, both are empty.
  Range token(std::size_t index) const;
  std::string_view word(std::size_t index) const;
  /// The first token that starts at or after `offset`.
  std::size_t index_at(unsigned offset) const;
  /// Empty unless a token starts exactly there.
  std::string_view word_at(unsigned offset) const;
  bool mentions(Range range, std::string_view wanted) const;

  /// The bracket that closes the one at `open`, or size().
  std::size_t closer(std::size_t open) const;
  /// What the commas separate between the parenthesis at `open` and its closer.
  std::vector<Range> arguments(std::size_t open) const;
  /// Such as "ifdef". Empty if the token is no directive.
  std::string_view directive(std::size_t index) const;

  /// The start of the first line after a token that is outside comments, or else the next token.
  unsigned line_after(std::size_t index) const;
  int line(unsigned offset) const;
  /// The blanks that start the line of `offset`.
  std::string indent(unsigned offset) const;

 private:
  std::string text_;
  std::vector<Range> tokens_;
  std::vector<unsigned> line_starts_;
};

/// A file as it is analysed: with the macros that hide locks written out, each line keeping its
/// number. Those that no conversion touches are put back.
struct Source : Text {
  Source(std::string file, const std::string& contents)
      : Text(contents), path(std::move(file)), original(contents) {}

  std::string path;  // absolute, without symbolic links
  std::string original;
  std::vector<Edit> restorations;
};

bool is_identifier(std::string_view word);
/// Whether `word` is one of the space-separated `words`.
bool among(std::string_view word, std::string_view words);
std::string replace_all(std::string text, std::string_view from, std::string_view to);

}  // namespace rclprof::rewriter
