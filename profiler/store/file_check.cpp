#include "profiler/store/file_check.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <cstring>
#include <fstream>
#include <string>

#include "profiler/store/schema.hpp"
#include "support/error.hpp"
#include "support/files/file_kind.hpp"

namespace rclprof::store {
namespace {

namespace fs = std::filesystem;

// The layout of an SQLite file's header.
constexpr std::string_view kMagic{"SQLite format 3\0", 16};
constexpr std::size_t kHeaderBytes = 100;
constexpr std::size_t kPageSizeAt = 16;
constexpr std::size_t kPageCountAt = 28;
constexpr std::size_t kVersionAt = 60;
constexpr std::size_t kApplicationIdAt = 68;

constexpr const char* kRecord = "Record one with `rclprof run -- COMMAND`.";

[[noreturn]] void refuse(const fs::path& path, const std::string& problem, const char* remedy) {
  throw Error(fmt::format("{} {}. {}", path.string(), problem, remedy));
}

std::uint64_t big_endian(const std::string& header, std::size_t at, std::size_t bytes) {
  std::uint64_t value = 0;
  for (const char c : header.substr(at, bytes)) value = value << 8 | static_cast<unsigned char>(c);
  return value;
}

std::string read_header(const fs::path& path) {
  std::error_code error;
  const fs::file_status status = fs::status(path, error);
  if (status.type() == fs::file_type::not_found) {
    refuse(path, "does not exist, so there is no profile to read", kRecord);
  }
  if (fs::is_directory(status)) {
    refuse(path, "is a directory", "Name the profile in it, such as rclprof.db.");
  }
  if (!error && !fs::is_regular_file(status)) {
    refuse(path, "is not a regular file", "Copy the profile to one first.");
  }
  std::string header(kHeaderBytes, '\0');
  std::ifstream in(path, std::ios::binary);
  if (!in || in.read(header.data(), kHeaderBytes).bad()) {
    throw Error(fmt::format("cannot read {}: {}.", path.string(), std::strerror(errno)));
  }
  header.resize(in.gcount());
  return header;
}

}  // namespace

std::uint32_t require_profile_file(const fs::path& path) {
  constexpr const char* kCopyAgain = "Copy or record the profile again.";
  const std::string header = read_header(path);
  if (header.empty()) refuse(path, "is empty, so it holds no profile", kRecord);
  if (!kMagic.starts_with(header.substr(0, kMagic.size()))) {
    explain_mix_up(path, FileKind::kProfile);
    refuse(path, "is not an rclprof profile: it is not an SQLite file", kRecord);
  }
  if (header.size() < kHeaderBytes) refuse(path, "is truncated inside its header", kCopyAgain);
  if (big_endian(header, kApplicationIdAt, 4) != kApplicationId) {
    refuse(path, "is not an rclprof profile: it is another program's SQLite file", kRecord);
  }

  const std::uint64_t version = big_endian(header, kVersionAt, 4);
  if (version > kVersion) {
    refuse(path,
           fmt::format(
               "comes from a newer rclprof: its format is version {}, and this one reads up to {}",
               version, kVersion),
           "Upgrade rclprof.");
  }
  if (version == 0) refuse(path, "is corrupt: it has no format version", kCopyAgain);

  const std::uint64_t page_size = big_endian(header, kPageSizeAt, 2);  // 1 stands for 65536
  const std::uint64_t whole =
      (page_size == 1 ? 65536 : page_size) * big_endian(header, kPageCountAt, 4);
  std::error_code error;
  const std::uint64_t size = fs::file_size(path, error);
  if (!error && size < whole) {
    refuse(path, fmt::format("is truncated: it has {} of its {} bytes", size, whole), kCopyAgain);
  }
  return static_cast<std::uint32_t>(version);
}

}  // namespace rclprof::store
