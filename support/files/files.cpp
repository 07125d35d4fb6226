#include "support/files/files.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <iostream>
#include <iterator>
#include <memory>

#include "support/error.hpp"
#include "support/files/descriptor.hpp"
#include "support/terminal/say.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;
using Stream = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

[[noreturn]] void fail(const char* verb, const fs::path& path, int error) {
  throw Error(std::string("cannot ") + verb + " " + path.string() + ": " + std::strerror(error) +
              ".");
}

void write_directly(const fs::path& path, const fs::path& shown_as,
                    const std::function<void(std::ostream&)>& write) {
  // Appending leaves alone what a file behind /dev/stdout already holds.
  std::ofstream out(path, std::ios::binary | std::ios::app);
  if (out) write(out);
  if (out) out.close();
  if (!out) fail("write", shown_as, errno);
}

/// True for what renaming would destroy instead of filling: /dev/stdout, a pipe, a directory.
bool is_special(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path, ignored) &&
         (!fs::is_regular_file(path, ignored) || path.parent_path() == "/dev");
}

/// Renames `from` unless that would replace a file. Returns 0 or the error.
int rename_to_new(const fs::path& from, const fs::path& to) {
  if (renameat2(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), RENAME_NOREPLACE) == 0) return 0;
  if (errno != EINVAL) return errno;
  std::error_code ignored;  // some file systems cannot do it in one step
  if (fs::exists(fs::symlink_status(to, ignored))) return EEXIST;
  return std::rename(from.c_str(), to.c_str()) == 0 ? 0 : errno;
}

void move_aside(const fs::path& path) {
  for (int number = 1;; ++number) {
    const fs::path aside = path.string() + "." + std::to_string(number);
    const int error = rename_to_new(path, aside);
    if (error == 0) return say("the earlier " + path.string() + " is now " + aside.string() + ".");
    if (error == ENOENT) return;
    if (error != EEXIST) fail("move the earlier", path.string() + " aside", error);
  }
}

bool adds_nothing_to(const fs::path& earlier, const fs::path& fresh) {
  std::error_code error;
  const std::uintmax_t size = fs::file_size(earlier, error);
  if (error || size != fs::file_size(fresh, error)) return size == 0;
  std::ifstream first(earlier, std::ios::binary);
  std::ifstream second(fresh, std::ios::binary);
  using Bytes = std::istreambuf_iterator<char>;
  return std::equal(Bytes(first), Bytes(), Bytes(second), Bytes());
}

void refuse_other_kind(const fs::path& path, FileKind kind) {
  // The three kinds keep whatever they replace. Any other file has to know what it destroys.
  if (kind == FileKind::kOther && access(path.c_str(), F_OK) == 0 &&
      faccessat(AT_FDCWD, path.c_str(), R_OK, AT_EACCESS) != 0) {
    throw Error("cannot read " + path.string() +
                " to see whether it may be replaced. Choose another name, or remove the file.");
  }
  const FileKind found = kind_of_file(path);
  if (found == FileKind::kOther || found == kind) return;
  throw Error(std::string("writing ") +
              (kind != FileKind::kOther ? std::string("a ") + name_of(kind) + " " : "") + "to " +
              path.string() + " would overwrite the " + name_of(found) +
              " that is there. Choose another name, or remove the file.");
}

}  // namespace

std::string read_file(const fs::path& path, std::size_t max_bytes) {
  const Stream in(std::fopen(path.c_str(), "re"), std::fclose);
  if (!in) fail("read", path, errno);
  std::string contents;
  std::array<char, 16384> buffer{};
  while (const std::size_t count = std::fread(buffer.data(), 1, buffer.size(), in.get())) {
    contents.append(buffer.data(), count);
    if (contents.size() > max_bytes) {
      throw Error(path.string() + " is longer than the limit of " +
                  std::to_string(max_bytes / 1024) + " KiB.");
    }
  }
  if (std::ferror(in.get()) != 0) fail("read", path, errno);
  return contents;
}

void write_file(const fs::path& path, std::string_view contents) {
  stream_to_file(path, [&](std::ostream& out) { out << contents; });
}

void stream_to_file(const fs::path& path, const std::function<void(std::ostream&)>& write) {
  if (is_special(path)) return write_directly(path, path, write);
  refuse_other_kind(path, FileKind::kOther);
  PendingFile file(path);
  write_directly(file.path(), path, write);
  file.commit();
}

void stream_to_file_or_stdout(const std::optional<fs::path>& path,
                              const std::function<void(std::ostream&)>& write) {
  if (path) return stream_to_file(*path, write);
  write(std::cout);
  if (!std::cout.flush()) fail("write to", "standard output", errno);
}

bool is_terminal(const std::optional<fs::path>& path) {
  if (!path) return isatty(STDOUT_FILENO) != 0;
  if (std::error_code ignored; !fs::is_character_file(*path, ignored)) return false;
  return isatty(
             Descriptor(open(path->c_str(), O_WRONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)).get()) !=
         0;
}

void write_keeping_earlier(const fs::path& path, std::string_view contents) {
  if (is_special(path)) return write_file(path, contents);
  PendingFile file(path);
  write_directly(file.path(), path, [&](std::ostream& out) { out << contents; });
  file.commit_keeping_earlier();
}

bool same_file(const fs::path& a, const fs::path& b) {
  std::error_code error;
  if (fs::exists(a, error)) return fs::is_regular_file(a, error) && fs::equivalent(a, b, error);
  const fs::path resolved = fs::weakly_canonical(fs::absolute(a, error), error);
  return !error && resolved == fs::weakly_canonical(fs::absolute(b, error), error);
}

void require_writable(const fs::path& path, FileKind kind) {
  std::error_code ignored;
  if (path.empty()) throw Error("the name of the file to write is empty.");
  if (fs::is_directory(path, ignored)) fail("write", path, EISDIR);
  if (is_special(path)) return;
  refuse_other_kind(path, kind);
  const PendingFile probe(path);
}

PendingFile::PendingFile(const fs::path& target) : target_(target) {
  if (std::error_code error; fs::is_symlink(target, error)) {  // A symbolic link stays one.
    if (fs::path resolved = fs::canonical(target, error); !error) target_ = std::move(resolved);
  }
  for (int attempt = 0;; ++attempt) {
    path_ = target_.parent_path() /
            (".rclprof-" + std::to_string(getpid()) + "-" + std::to_string(attempt) + ".tmp");
    const int fd = open(path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd >= 0) {
      close(fd);
      return;
    }
    if (errno != EEXIST) fail("write", target, errno);
  }
}

PendingFile::~PendingFile() {
  if (!path_.empty()) unlink(path_.c_str());
}

void PendingFile::take_permissions() const {
  struct stat earlier {};
  if (stat(target_.c_str(), &earlier) == 0) chmod(path_.c_str(), earlier.st_mode & 0777);
}

void PendingFile::commit() {
  take_permissions();
  if (std::rename(path_.c_str(), target_.c_str()) != 0) fail("write", target_, errno);
  path_.clear();
}

void PendingFile::commit_keeping_earlier() {
  if (adds_nothing_to(target_, path_)) return commit();
  take_permissions();
  while (const int error = rename_to_new(path_, target_)) {
    if (error != EEXIST) fail("write", target_, error);
    move_aside(target_);
  }
  path_.clear();
}

fs::path install_prefix() { return fs::read_symlink("/proc/self/exe").parent_path().parent_path(); }

}  // namespace rclprof
