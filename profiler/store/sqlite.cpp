#include "profiler/store/sqlite.hpp"

#include <fmt/core.h>
#include <sqlite3.h>
#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstring>

#include "support/text/text.hpp"

namespace rclprof::store {
namespace {

constexpr int kMaxValueBytes = 16 << 20;
constexpr std::uint64_t kMaxEstimate = 1 << 20;
constexpr std::uint64_t kLeastRowBytes = 4;

std::string file_uri(const std::filesystem::path& path, const char* query) {
  std::string uri = "file://";
  for (const char c : std::filesystem::absolute(path).string()) {
    const auto byte = static_cast<unsigned char>(c);
    uri += std::isalnum(byte) != 0 || c == '/' ? std::string(1, c) : fmt::format("%{:02x}", byte);
  }
  return uri + query;
}

/// The version that added the column with this definition.
std::uint32_t version_of(std::string_view definition) {
  constexpr std::string_view kMark = "/* since ";
  const std::size_t mark = definition.find(kMark);
  return mark == std::string_view::npos ? 1 : std::atoi(definition.data() + mark + kMark.size());
}

/// The table's column names with commas between, but `stand_in` for those newer than `version`.
std::string column_list(const Table& table, std::uint32_t version = kVersion,
                        std::string_view stand_in = "NULL") {
  std::string list;
  for (std::string_view rest = table.columns;;) {
    rest.remove_prefix(rest.find_first_not_of(" \n"));
    const std::size_t comma = rest.find(',');
    list += version_of(rest.substr(0, comma)) > version ? stand_in : rest.substr(0, rest.find(' '));
    if (comma == std::string_view::npos) return list;
    rest.remove_prefix(comma + 1);
    list += ',';
  }
}

}  // namespace

Database::Database(const std::string& uri, int flags) : handle_(nullptr, sqlite3_close) {
  sqlite3* handle = nullptr;
  const int status =
      sqlite3_open_v2(uri.c_str(), &handle, flags | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, nullptr);
  handle_.reset(handle);
  if (status != SQLITE_OK) throw Fault(sqlite3_errstr(status));
}

Database Database::open_untrusted(const std::filesystem::path& path, std::uint32_t version) {
  Database database(file_uri(path, "?immutable=1"), SQLITE_OPEN_READONLY);
  database.version_ = version;
  std::error_code error;
  database.file_bytes_ = std::filesystem::file_size(path, error);
  if (error) throw Fault(error.message());
  sqlite3* const handle = database.handle_.get();
  sqlite3_db_config(handle, SQLITE_DBCONFIG_DEFENSIVE, 1, nullptr);
  sqlite3_db_config(handle, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
  sqlite3_db_config(handle, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
  sqlite3_drop_modules(handle, nullptr);
  sqlite3_limit(handle, SQLITE_LIMIT_LENGTH, kMaxValueBytes);
  database.execute("PRAGMA cell_size_check = ON");
  return database;
}

Database Database::open_new(const std::filesystem::path& path) {
  Database database(file_uri(path, ""), SQLITE_OPEN_READWRITE);
  database.execute("PRAGMA journal_mode = OFF");
  return database;
}

Database Database::open_small() {
  Database database(":memory:", SQLITE_OPEN_READWRITE);
  database.execute("PRAGMA page_size = 1024; PRAGMA journal_mode = OFF");
  return database;
}

void Database::copy_to(const std::filesystem::path& empty_file) {
  sqlite3_int64 size = 0;
  const std::unique_ptr<void, void (*)(void*)> bytes(
      sqlite3_serialize(handle_.get(), "main", &size, 0), sqlite3_free);
  if (!bytes) throw Fault(sqlite3_errstr(SQLITE_NOMEM));
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> out(std::fopen(empty_file.c_str(), "r+e"),
                                                            std::fclose);
  if (!out || std::fwrite(bytes.get(), size, 1, out.get()) != 1 || std::fflush(out.get()) != 0 ||
      fdatasync(fileno(out.get())) != 0) {
    throw Fault(std::strerror(errno));
  }
}

void Database::execute(const std::string& sql) {
  if (sqlite3_exec(handle_.get(), sql.c_str(), nullptr, nullptr, nullptr) != SQLITE_OK) {
    throw Fault(sqlite3_errmsg(handle_.get()));
  }
}

Statement::Statement(Database& database, const std::string& sql)
    : handle_(nullptr, sqlite3_finalize) {
  sqlite3_stmt* handle = nullptr;
  if (sqlite3_prepare_v2(database.handle_.get(), sql.c_str(), -1, &handle, nullptr) != SQLITE_OK) {
    throw Fault(sqlite3_errmsg(database.handle_.get()));
  }
  handle_.reset(handle);
}

bool Statement::step() {
  column_ = 0;
  const int status = sqlite3_step(handle_.get());
  if (status != SQLITE_ROW && status != SQLITE_DONE) check(status);
  return status == SQLITE_ROW;
}

void Statement::check(int status) const {
  if (status != SQLITE_OK) throw Fault(sqlite3_errmsg(sqlite3_db_handle(handle_.get())));
}

Inserter::Inserter(Database& database, const Table& table)
    : Statement(database,
                fmt::format("INSERT INTO {} VALUES ({})", table.name, column_list(table, 0, "?"))) {
}

void Inserter::put(std::nullopt_t) { check(sqlite3_bind_null(handle_.get(), ++column_)); }

void Inserter::put(double value) { check(sqlite3_bind_double(handle_.get(), ++column_, value)); }

void Inserter::put(std::string_view value) {
  // A null pointer would bind NULL. The text outlives the row, which add() finishes.
  check(sqlite3_bind_text64(handle_.get(), ++column_, value.empty() ? "" : value.data(),
                            value.size(), SQLITE_STATIC, SQLITE_UTF8));
}

void Inserter::put(Id id) {
  check(sqlite3_bind_text(handle_.get(), ++column_, format_id(id.value).c_str(), -1,
                          SQLITE_TRANSIENT));
}

void Inserter::put_integer(std::int64_t value) {
  check(sqlite3_bind_int64(handle_.get(), ++column_, value));
}

void Inserter::finish_row() {
  step();
  check(sqlite3_reset(handle_.get()));
}

Rows::Rows(Database& database, const Table& table, const std::string& sql)
    : Statement(database, sql), table_(table), bytes_left_(database.file_bytes()) {}

Rows::Rows(Database& database, const Table& table)
    : Rows(database, table,
           fmt::format("SELECT {} FROM {} ORDER BY rowid", column_list(table, database.version()),
                       table.name)) {
  refuse_computed_columns(database, table);
}

/// SQLite would evaluate their expressions for every row.
void Rows::refuse_computed_columns(Database& database, const Table& table) {
  constexpr int kHiddenColumn = 6;
  constexpr int kComputedOnReading = 2;
  const std::string ours = "," + column_list(table) + ",rowid,";
  for (Rows column(database, table, fmt::format("PRAGMA table_xinfo({})", table.name));
       column.step();) {
    if (sqlite3_column_int(column.handle_.get(), kHiddenColumn) != kComputedOnReading) continue;
    column.take<std::int64_t>();
    const std::string name = lower_case(column.take<std::string_view>());
    if (ours.find("," + name + ",") != std::string::npos) {
      throw Fault(fmt::format("column {} of table {} is computed", name, table.name));
    }
  }
}

void Rows::charge(std::uint64_t bytes) {
  require(bytes <= bytes_left_, "brings the table to more than the file can hold");
  bytes_left_ -= bytes;
}

std::size_t Rows::estimate(Database& database, const Table& table) {
  refuse_computed_columns(database, table);
  Rows last(database, table, fmt::format("SELECT max(rowid) FROM {}", table.name));
  if (!last.next()) return 0;
  return std::min(last.take<std::optional<std::uint64_t>>().value_or(0), kMaxEstimate) + 1;
}

bool Rows::next() {
  ++row_;
  charge(kLeastRowBytes);
  return step();
}

void Rows::require(bool holds, const char* problem) const {
  if (!holds) throw Fault(fmt::format("row {} of table {} {}", row_, table_.name, problem));
}

void Rows::bad_value() const {
  throw Fault(fmt::format("row {} of table {} has an invalid {}", row_, table_.name,
                          sqlite3_column_name(handle_.get(), column_ - 1)));
}

// The connection belongs to one thread, so its values may be read without SQLite's mutex.
sqlite3_value* Rows::next_value(bool (*accepts)(int)) {
  sqlite3_value* const value = sqlite3_column_value(handle_.get(), column_++);
  if (!accepts(sqlite3_value_type(value))) bad_value();
  return value;
}

bool Rows::skip_null() {
  const bool null = sqlite3_column_type(handle_.get(), column_) == SQLITE_NULL;
  if (null) ++column_;
  return null;
}

std::int64_t Rows::integer() {
  return sqlite3_value_int64(next_value([](int type) { return type == SQLITE_INTEGER; }));
}

void Rows::get(bool& value) {
  const std::int64_t stored = integer();
  if (stored != 0 && stored != 1) bad_value();
  value = stored == 1;
}

void Rows::get(double& value) {
  value = sqlite3_value_double(
      next_value([](int type) { return type == SQLITE_FLOAT || type == SQLITE_INTEGER; }));
  if (!std::isfinite(value)) bad_value();
}

void Rows::get(std::string_view& value) {
  sqlite3_value* const stored =
      next_value([](int type) { return type == SQLITE_TEXT || type == SQLITE_BLOB; });
  // Asking for a blob spares SQLite a copy made only to add a terminator.
  const auto* const bytes = static_cast<const char*>(sqlite3_value_blob(stored));
  value =
      bytes == nullptr ? std::string_view() : std::string_view(bytes, sqlite3_value_bytes(stored));
  charge(value.size());
}

void Rows::get(Id& id) {
  const std::optional<std::uint64_t> parsed = parse_id(take<std::string_view>());
  if (!parsed) bad_value();
  id.value = *parsed;
}

}  // namespace rclprof::store
