#include "support/text/json_writer.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <ostream>

#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kFlushBytes = 64 * 1024;
/// Items this shallow get a line each, so that grep finds one lock at a time.
constexpr int kLineDepth = 2;

template <class Number>
void append_number(std::string& text, Number number) {
  std::array<char, 32> digits{};
  text.append(digits.data(),
              std::to_chars(digits.data(), digits.data() + digits.size(), number).ptr);
}

bool is_plain(char c) { return c >= ' ' && c < 0x7f && c != '"' && c != '\\'; }

void append_escaped(std::string& json, std::string_view text) {
  while (!text.empty()) {
    const std::size_t plain =
        std::ranges::find_if_not(text, [](char c) { return is_plain(c); }) - text.begin();
    json += text.substr(0, plain);
    text.remove_prefix(plain);
    if (text.empty()) return;
    const auto [code, length] = first_character(text);
    if (length != 1) {
      for (const char c : printable(text.substr(0, std::max<std::size_t>(length, 1)))) {
        json.append(c == '\\' ? 2 : 1, c);
      }
    } else if (code == '"' || code == '\\') {
      json += {'\\', text.front()};
    } else {
      constexpr std::string_view kDigits = "0123456789abcdef";
      json += {'\\', 'u', '0', '0', kDigits[code / 16], kDigits[code % 16]};
    }
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
}

}  // namespace

void JsonWriter::separate() {
  if (comma_due_) buffer_ += ',';
  if (layout_ == Layout::kCompact) {
    if (comma_due_ && depth_ <= kLineDepth) buffer_ += '\n';
  } else if (comma_due_ || buffer_.ends_with('{') || buffer_.ends_with('[')) {
    start_line();
  } else if (depth_ > 0) {
    buffer_ += ' ';  // after a key
  }
  comma_due_ = true;
}

void JsonWriter::start_line() {
  buffer_ += '\n';
  buffer_.append(2 * static_cast<std::size_t>(depth_), ' ');
}

void JsonWriter::value(std::nullopt_t) {
  separate();
  buffer_ += "null";
}

void JsonWriter::value(bool flag) {
  separate();
  buffer_ += flag ? "true" : "false";
}

void JsonWriter::value(double number) {
  if (!std::isfinite(number)) return value(std::nullopt);
  separate();
  append_number(buffer_, number);
}

void JsonWriter::value(std::string_view text) {
  separate();
  buffer_ += '"';
  append_escaped(buffer_, text);
  buffer_ += '"';
}

void JsonWriter::integer(std::int64_t number) {
  separate();
  append_number(buffer_, number);
}

void JsonWriter::integer(std::uint64_t number) {
  separate();
  append_number(buffer_, number);
}

JsonWriter& JsonWriter::key(std::string_view name) {
  separate();
  buffer_ += '"';
  buffer_ += name;
  buffer_ += '"';
  buffer_ += ':';
  comma_due_ = false;
  return *this;
}

JsonWriter& JsonWriter::escaped_key(std::string_view name) {
  value(name);
  buffer_ += ':';
  comma_due_ = false;
  return *this;
}

void JsonWriter::open(char bracket) {
  separate();
  buffer_ += bracket;
  ++depth_;
  comma_due_ = false;
}

void JsonWriter::close(char bracket) {
  --depth_;
  if (layout_ == Layout::kIndented && comma_due_) start_line();
  buffer_ += bracket;
  comma_due_ = true;
  if (buffer_.size() >= kFlushBytes) {
    out_ << buffer_;
    buffer_.clear();
  }
}

void JsonWriter::finish() {
  out_ << buffer_ << '\n';
  buffer_.clear();
}

}  // namespace rclprof
