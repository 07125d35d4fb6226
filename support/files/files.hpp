#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>

#include "support/files/file_kind.hpp"

namespace rclprof {

/// The contents of `path`. Throws Error if it cannot be read or is longer than `max_bytes`.
std::string read_file(const std::filesystem::path& path, std::size_t max_bytes);

/// Replaces `path` whole or not at all. Devices and pipes are written directly. Throws Error, also
/// if the file is a profile, a plan or a machine file.
void write_file(const std::filesystem::path& path, std::string_view contents);

/// Like write_file(), for contents too long to hold in memory.
void stream_to_file(const std::filesystem::path& path,
                    const std::function<void(std::ostream&)>& write);

/// Like stream_to_file(), or to standard output if there is no `path`.
void stream_to_file_or_stdout(const std::optional<std::filesystem::path>& path,
                              const std::function<void(std::ostream&)>& write);

/// Whether stream_to_file_or_stdout() would write to a terminal.
bool is_terminal(const std::optional<std::filesystem::path>& path);

/// Like write_file(), for a plan or a machine file: see PendingFile::commit_keeping_earlier().
void write_keeping_earlier(const std::filesystem::path& path, std::string_view contents);

/// True if writing to one would change the other, through whatever links. Neither need exist.
bool same_file(const std::filesystem::path& a, const std::filesystem::path& b);

/// Throws Error unless a file of that kind can be written at `path`, and would not take the place
/// of a profile, plan or machine file of another kind. Call it first, so no work is done in vain.
void require_writable(const std::filesystem::path& path, FileKind kind = FileKind::kOther);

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
  /// Like commit(), but the earlier file becomes `target`.1, or the next free number, and the user
  /// is told. One that is empty or has the same contents is not worth keeping.
  void commit_keeping_earlier();

 private:
  void take_permissions() const;

  std::filesystem::path target_;
  std::filesystem::path path_;
};

/// The directory above the running executable's: it holds lib/ and share/.
std::filesystem::path install_prefix();

}  // namespace rclprof
