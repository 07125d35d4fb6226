#include "launcher/arena_file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <algorithm>
#include <charconv>
#include <cstring>

#include "support/error.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t kMebibyte = 1 << 20;
constexpr std::uint64_t kDefaultMebibytes = 1024;
constexpr std::uint64_t kMaxMebibytes = 1024;  // the recorder packs references into 24 bits

std::string name_prefix() { return "rclprof-" + std::to_string(geteuid()) + "-"; }

std::uint64_t capacity() {
  std::uint64_t mebibytes = kDefaultMebibytes;
  if (const char* text = std::getenv(ArenaFile::kLimitVariable)) {
    const char* end = text + std::strlen(text);
    const auto parsed = std::from_chars(text, end, mebibytes);
    if (parsed.ec != std::errc() || parsed.ptr != end || mebibytes < 1 ||
        mebibytes > kMaxMebibytes) {
      throw Error(std::string(ArenaFile::kLimitVariable) + " is \"" + text +
                  "\", but must be a number of MiB from 1 to " + std::to_string(kMaxMebibytes) +
                  ".");
    }
  }
  // The program maps all of it, so it should not take much of a limited address space.
  rlimit file{};
  rlimit address_space{};
  getrlimit(RLIMIT_FSIZE, &file);
  getrlimit(RLIMIT_AS, &address_space);
  return std::min({mebibytes * kMebibyte, file.rlim_cur, address_space.rlim_cur / 16}) /
         rcl::kChunkBytes * rcl::kChunkBytes;
}

}  // namespace

/// Memory comes first: a disk would write the counters back over and over.
std::vector<fs::path> ArenaFile::directories() {
  const char* chosen = std::getenv(kDirectoryVariable);
  if (chosen != nullptr && *chosen != '\0') return {fs::absolute(chosen)};
  const char* temporary = std::getenv("TMPDIR");
  return {"/dev/shm", temporary != nullptr && *temporary == '/' ? temporary : "/tmp"};
}

ArenaFile::ArenaFile(const std::string& suffix, std::uint64_t magic, std::size_t header_bytes)
    : header_bytes_(rcl::round_up(header_bytes, rcl::kChunkBytes)) {
  std::string failure;
  for (const fs::path& directory : directories()) {
    const int error = create_in(directory, suffix);
    if (error == 0) {
      auto& arena = header<rcl::ArenaHeader>();
      arena.magic = magic;
      arena.used_bytes = header_bytes_;
      return;
    }
    failure = directory.string() + ": " + std::strerror(error);
  }
  throw Error("cannot make a temporary file in " + failure + ". Set " + kDirectoryVariable +
              " to a directory with free space.");
}

int ArenaFile::create_in(const fs::path& directory, const std::string& suffix) {
  const std::uint64_t bytes = capacity();
  if (bytes <= header_bytes_) return EFBIG;
  std::string name = directory / (name_prefix() + "XXXXXX" + suffix);
  Descriptor fd(mkostemps(name.data(), static_cast<int>(suffix.size()), O_CLOEXEC));
  if (!fd) return errno;
  flock(fd.get(), LOCK_EX);
  // Above stderr, so that if that is closed, our messages do not land in the file.
  fd = Descriptor(fcntl(fd.get(), F_DUPFD_CLOEXEC, 3));
  int error = posix_fallocate(fd.get(), 0, static_cast<off_t>(header_bytes_));
  if (error == 0 && ftruncate(fd.get(), static_cast<off_t>(bytes)) != 0) error = errno;
  if (error == 0) {
    header_ = mmap(nullptr, header_bytes_, PROT_READ | PROT_WRITE, MAP_SHARED, fd.get(), 0);
    if (header_ == MAP_FAILED) error = errno;
  }
  if (error != 0) {
    unlink(name.c_str());
    return error;
  }
  path_ = name;
  fd_ = std::move(fd);
  return 0;
}

ArenaFile::~ArenaFile() {
  munmap(header_, header_bytes_);
  if (!kept_) unlink(path_.c_str());
}

std::vector<fs::path> ArenaFile::orphans(const std::string& suffix) {
  std::vector<std::pair<std::pair<time_t, long>, fs::path>> found;
  for (const fs::path& directory : directories()) {
    std::error_code ignored;
    for (const auto& entry : fs::directory_iterator(directory, ignored)) {
      const std::string name = entry.path().filename();
      if (!name.starts_with(name_prefix()) || !name.ends_with(suffix)) continue;
      const Descriptor fd(
          open(entry.path().c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK));
      struct stat status {};
      if (fd && fstat(fd.get(), &status) == 0 && S_ISREG(status.st_mode) &&
          status.st_uid == geteuid() && status.st_size > 0 &&
          flock(fd.get(), LOCK_SH | LOCK_NB) == 0) {
        found.push_back({{status.st_mtim.tv_sec, status.st_mtim.tv_nsec}, entry.path()});
      }
    }
  }
  std::ranges::sort(found, std::greater());
  std::vector<fs::path> paths;
  paths.reserve(found.size());
  for (auto& [time, path] : found) paths.push_back(std::move(path));
  return paths;
}

Descriptor ArenaFile::adopt(const fs::path& path) {
  Descriptor fd(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!fd) throw Error("cannot read " + path.string() + ": " + std::strerror(errno) + ".");
  if (flock(fd.get(), LOCK_SH | LOCK_NB) != 0) {
    throw Error(path.string() +
                " belongs to an rclprof that is still running, and will collect it.");
  }
  return fd;
}

}  // namespace rclprof
