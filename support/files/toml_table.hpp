#pragma once

#include <cstddef>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace rclprof {

inline constexpr std::size_t kMaxTomlBytes = 4 << 20;

/// One table of a TOML file that a person may have edited. Whatever is missing, of the wrong type
/// or out of range throws an Error that starts with the file and the line.
class TomlTable {
 public:
  /// The top-level table of `bytes`, in any encoding that decode_text() reads.
  static TomlTable parse(std::string_view bytes, const std::string& source);

  /// Requires a `version` from 1 to `newest`. Call it first: a newer file may have newer keys.
  void require_version(int newest) const;
  void allow_only(std::initializer_list<std::string_view> keys) const;

  std::vector<std::string> keys() const;
  bool has(std::string_view key) const;
  bool has_string(std::string_view key) const;
  std::string string(std::string_view key) const;
  /// Empty if the key is absent.
  std::string optional_string(std::string_view key) const;
  int integer(std::string_view key, int least, int most) const;
  /// A list of 1 to `longest` whole numbers.
  std::vector<int> integers(std::string_view key, int least, int most, std::size_t longest) const;
  /// A list of up to `longest` strings. Empty if the key is absent.
  std::vector<std::string> strings(std::string_view key, std::size_t longest) const;
  bool boolean(std::string_view key, bool if_absent) const;
  double number(std::string_view key, double least, double most) const;
  std::optional<TomlTable> table(std::string_view key) const;
  /// The `[[key]]` entries, of which there may be none.
  std::vector<TomlTable> tables(std::string_view key, std::size_t most) const;

  /// The line of `key`, or of the table if the key is absent.
  std::size_t line(std::string_view key) const;
  [[noreturn]] void fail(std::string_view key, const std::string& problem) const;

 private:
  struct View;  // keeps toml++, which is slow to compile, in one translation unit
  explicit TomlTable(View view);
  std::shared_ptr<const View> view_;
};

}  // namespace rclprof
