#include "support/text/encoding.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "support/error.hpp"

namespace rclprof {
namespace {

constexpr char32_t kByteOrderMark = 0xfeff;
constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";

struct WideEncoding {
  std::size_t width;
  bool big_endian;

  /// Removes one code unit from `bytes`, if a whole one is left.
  std::optional<char32_t> take_unit(std::string_view& bytes) const {
    if (bytes.size() < width) return std::nullopt;
    char32_t unit = 0;
    for (std::size_t i = 0; i < width; ++i) {
      unit = unit << 8 | static_cast<unsigned char>(bytes[big_endian ? i : width - 1 - i]);
    }
    bytes.remove_prefix(width);
    return unit;
  }

  std::optional<char32_t> take_character(std::string_view& bytes) const {
    const std::optional<char32_t> first = take_unit(bytes);
    if (!first || *first > 0x10ffff) return std::nullopt;
    if (*first < 0xd800 || *first > 0xdfff) return first;
    const char32_t second = take_unit(bytes).value_or(0);
    if (*first > 0xdbff || second < 0xdc00 || second > 0xdfff) return std::nullopt;
    return 0x10000 + ((*first - 0xd800) << 10) + (second - 0xdc00);
  }
};

/// The files we read start with a mark or with ASCII. The wider encodings are tried first, since
/// the start of UTF-32 also reads as UTF-16.
std::optional<WideEncoding> detect(std::string_view bytes) {
  constexpr std::array<WideEncoding, 4> kWide = {{{4, false}, {4, true}, {2, false}, {2, true}}};
  for (const WideEncoding& encoding : kWide) {
    std::string_view rest = bytes;
    const char32_t first = encoding.take_unit(rest).value_or(0);
    if (first == kByteOrderMark || (first > 0 && first < 0x80)) return encoding;
  }
  return std::nullopt;
}

void append_utf8(std::string& text, char32_t code) {
  constexpr std::array<char32_t, 4> kLeads = {0, 0xc0, 0xe0, 0xf0};
  const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>(kLeads[more] | code >> (6 * more));
  for (int i = more - 1; i >= 0; --i) text += static_cast<char>(0x80 | (code >> (6 * i) & 0x3f));
}

std::string to_utf8(std::string_view bytes, WideEncoding encoding, const std::string& source) {
  std::string text;
  while (!bytes.empty()) {
    const std::optional<char32_t> code = encoding.take_character(bytes);
    if (!code) {
      throw Error(source + ":" + std::to_string(1 + std::count(text.begin(), text.end(), '\n')) +
                  ": this is not valid UTF-" + std::to_string(encoding.width * 8) +
                  ". Save the file as UTF-8.");
    }
    append_utf8(text, *code);
  }
  return text;
}

}  // namespace

std::string decode_text(std::string_view bytes, const std::string& source) {
  const std::optional<WideEncoding> wide = detect(bytes);
  const std::string utf8 = wide ? to_utf8(bytes, *wide, source) : std::string(bytes);
  std::string_view rest = utf8;
  while (rest.starts_with(kUtf8Mark)) rest.remove_prefix(kUtf8Mark.size());
  std::string text;
  text.reserve(rest.size());
  for (std::size_t i = 0; i < rest.size(); ++i) {
    if (rest.substr(i, 2) != "\r\n") text += rest[i] == '\r' ? '\n' : rest[i];
  }
  return text;
}

}  // namespace rclprof
