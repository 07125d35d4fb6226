#pragma once

#include <concepts>
#include <cstdint>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

namespace rclprof {

/// Streams JSON. A document tree for a large profile would cost several times its analysis.
class JsonWriter {
 public:
  enum class Layout : std::uint8_t {
    kCompact,   // a line for each item of the top lists
    kIndented,  // a line for each value
  };

  explicit JsonWriter(std::ostream& out, Layout layout = Layout::kCompact)
      : out_(out), layout_(layout) {}

  void value(std::nullopt_t);
  void value(bool flag);
  void value(double number);
  /// Any bytes: what is neither ASCII nor printable UTF-8 is spelled as printable() spells it.
  void value(std::string_view text);
  void value(const char* text) { value(std::string_view(text)); }
  template <std::integral T>
  void value(T number) {
    integer(
        static_cast<std::conditional_t<std::is_signed_v<T>, std::int64_t, std::uint64_t>>(number));
  }
  template <class T>
  void value(const std::optional<T>& maybe) {
    maybe ? value(*maybe) : value(std::nullopt);
  }

  /// Starts a member, whose value is to follow. `name` is one of ours, and needs no escapes.
  JsonWriter& key(std::string_view name);
  /// The same for a name that comes from the profile.
  JsonWriter& escaped_key(std::string_view name);
  template <class T>
  void field(std::string_view name, const T& content) {
    key(name).value(content);
  }

  template <class WriteMembers>
  void object(WriteMembers write_members) {
    open('{');
    write_members();
    close('}');
  }
  template <class WriteItems>
  void list(WriteItems write_items) {
    open('[');
    write_items();
    close(']');
  }
  template <class Range, class WriteItem>
  void array(const Range& items, WriteItem write_item) {
    list([&] {
      for (const auto& item : items) write_item(item);
    });
  }
  template <class Range>
  void array(const Range& items) {
    array(items, [this](const auto& item) { this->value(item); });
  }
  template <class Range, class WriteMembers>
  void objects(const Range& items, WriteMembers write_members) {
    array(items, [&](const auto& item) { object([&] { write_members(item); }); });
  }

  /// Ends the document, and writes out what is still buffered.
  void finish();

 private:
  void integer(std::int64_t number);
  void integer(std::uint64_t number);
  void separate();
  void start_line();
  void open(char bracket);
  void close(char bracket);

  std::ostream& out_;
  Layout layout_;
  std::string buffer_;
  int depth_ = 0;
  bool comma_due_ = false;
};

}  // namespace rclprof
