#pragma once

// Typed rows over SQLite. Every failure is a Fault, which the caller words for the user.

#include <concepts>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "profiler/store/schema.hpp"

struct sqlite3;
struct sqlite3_stmt;
struct sqlite3_value;

namespace rclprof::store {

class Fault : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A lock id, which a column holds as 16 hexadecimal digits.
struct Id {
  std::uint64_t value = 0;
};

class Database {
 public:
  /// For a file from anyone: takes no lock, makes no side file and runs nothing from its schema.
  static Database open_untrusted(const std::filesystem::path& path, std::uint32_t version);
  /// For an empty file that is thrown away on failure, and so needs no journal.
  static Database open_new(const std::filesystem::path& path);
  /// In memory, until copy_to(). A short run would notice a system call and a fault for each page.
  static Database open_small();
  void copy_to(const std::filesystem::path& empty_file);

  void execute(const std::string& sql);
  /// Of an untrusted file, as it was opened.
  std::uint64_t file_bytes() const { return file_bytes_; }
  std::uint32_t version() const { return version_; }

 private:
  friend class Statement;
  Database(const std::string& uri, int flags);
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_;
  std::uint64_t file_bytes_ = 0;
  std::uint32_t version_ = kVersion;
};

class Statement {
 protected:
  Statement(Database& database, const std::string& sql);
  /// True if it produced a row.
  bool step();
  void check(int status) const;

  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> handle_;
  int column_ = 0;  // the next one to bind or read
};

class Inserter : Statement {
 public:
  Inserter(Database& database, const Table& table);

  /// One value for each column; a tuple stands for its members.
  template <class... Values>
  void add(const Values&... values) {
    (put(values), ...);
    finish_row();
  }

 private:
  void put(std::nullopt_t);
  void put(double value);
  void put(std::string_view value);
  void put(Id id);
  void put_integer(std::int64_t value);
  void put(std::integral auto value) { put_integer(static_cast<std::int64_t>(value)); }
  template <class T>
  void put(const std::optional<T>& value) {
    value ? put(*value) : put(std::nullopt);
  }
  template <class... T>
  void put(const std::tuple<T...>& values) {
    std::apply([this](const auto&... value) { (this->put(value), ...); }, values);
  }
  void finish_row();
};

/// Goes through a table in the order in which it was written, checking each value's type.
class Rows : Statement {
 public:
  Rows(Database& database, const Table& table);

  /// About how many rows `table` has: only good for reserving room, and capped for that.
  static std::size_t estimate(Database& database, const Table& table);

  bool next();

  /// Fills `values` from the row's next columns. A string_view lasts until next().
  template <class... Values>
  void read(Values&&... values) {
    (get(values), ...);
  }

  template <class T>
  T take() {
    T value{};
    get(value);
    return value;
  }

  /// Throws a Fault that names the row, unless `holds`.
  void require(bool holds, const char* problem) const;

 private:
  Rows(Database& database, const Table& table, const std::string& sql);
  static void refuse_computed_columns(Database& database, const Table& table);
  void charge(std::uint64_t bytes);
  sqlite3_value* next_value(bool (*accepts)(int type));
  [[noreturn]] void bad_value() const;
  bool skip_null();
  std::int64_t integer();
  void get(bool& value);
  void get(double& value);
  void get(std::string_view& value);
  void get(std::string& value) { value = take<std::string_view>(); }
  void get(Id& id);
  // SQLite's integers are signed, so the upper half of this range is stored negative.
  void get(std::uint64_t& value) { value = static_cast<std::uint64_t>(integer()); }
  template <std::integral T>
  void get(T& value) {
    const std::int64_t stored = integer();
    if (!std::in_range<T>(stored)) bad_value();
    value = static_cast<T>(stored);
  }
  template <class T>
  void get(std::optional<T>& value) {
    if (!skip_null()) get(value.emplace());
  }
  template <class... T>
  void get(std::tuple<T&...>& values) {
    std::apply([this](auto&... value) { (this->get(value), ...); }, values);
  }

  Table table_;
  std::uint64_t row_ = 0;
  /// Pages linked in a loop, or a column's default, could yield far more than the file holds.
  std::uint64_t bytes_left_;
};

}  // namespace rclprof::store
