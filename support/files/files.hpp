#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>

namespace rclprof {

/// The contents of `path`. Throws Error if it cannot be read or is longer than `max_bytes`.
std::string read_file(const std::filesystem::path& path, std::size_t max_bytes);

/// Replaces `path` whole or not at all. Devices and pipes are written directly. Throws Error.
void write_file(const std::filesystem::path& path, std::string_view contents);

/// Like write_file(), for contents too long to hold in memory.
void stream_to_file(const std::filesystem::path& path,
                    const std::function<void(std::ostream&)>& write);

/// Like stream_to_file(), or to standard output if there is no `path`.
void stream_to_file_or_stdout(const std::optional<std::filesystem::path>& path,
                              const std::function<void(std::ostream&)>& write);

/// Whether stream_to_file_or_stdout() would write to a terminal.
bool is_terminal(const std::optional<std::filesystem::path>& path);

/// Renames `from` to `to`. A file that is there already becomes `to`.1, or the next free number,
/// and the user is told. Throws Error.
void rename_keeping_earlier(const std::filesystem::path& from, const std::filesystem::path& to);

/// Like write_file(), but an earlier file is kept in that way.
void write_keeping_earlier(const std::filesystem::path& path, std::string_view contents);

/// True if writing to one would change the other, through whatever links. Neither need exist.
bool same_file(const std::filesystem::path& a, const std::filesystem::path& b);

/// Throws Error unless a file can be created at `path`, so that long work is not done in vain.
void require_writable(const std::filesystem::path& path);

/// A new empty file beside `target`, removed again unless it is committed.
class PendingFile {
 public:
  explicit PendingFile(const std::filesystem::path& target);
  PendingFile(const PendingFile&) = delete;
  PendingFile& operator=(const PendingFile&) = delete;
  ~PendingFile();

  const std::filesystem::path& path() const { return path_; }
  /// Renames the file over the target, whose permissions it takes.
  void commit();

 private:
  std::filesystem::path target_;
  std::filesystem::path path_;
};

/// The directory above the running executable's: it holds lib/ and share/.
std::filesystem::path install_prefix();

}  // namespace rclprof
