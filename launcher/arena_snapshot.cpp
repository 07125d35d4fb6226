#include "launcher/arena_snapshot.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "support/error.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kChunkLines = rcl::kChunkBytes / rcl::kCacheLine;
constexpr std::uint64_t kMaxBytes = std::uint64_t{1} << 30;

/// Reading, unlike mapping, takes no space for the file's holes.
std::size_t read_fully(int fd, void* buffer, std::size_t bytes) {
  std::size_t done = 0;
  while (done < bytes) {
    const ssize_t count =
        pread(fd, static_cast<char*>(buffer) + done, bytes - done, static_cast<off_t>(done));
    if (count <= 0) break;
    done += static_cast<std::size_t>(count);
  }
  return done;
}

}  // namespace

ArenaSnapshot::ArenaSnapshot(int fd, const std::string& name, std::uint64_t magic,
                             std::size_t header_bytes) {
  header_bytes = rcl::round_up(header_bytes, rcl::kChunkBytes);
  rcl::ArenaHeader arena{};
  struct stat status {};
  if (fstat(fd, &status) != 0 || read_fully(fd, &arena, sizeof(arena)) != sizeof(arena) ||
      arena.magic != magic) {
    throw Error(name + " is not a recording made by this version of rclprof.");
  }
  const auto file_bytes = static_cast<std::uint64_t>(status.st_size);
  if (file_bytes < header_bytes) throw Error(name + " is truncated, and nothing in it is usable.");
  const std::uint64_t used = std::clamp<std::uint64_t>(
      arena.used_bytes, header_bytes, std::max(std::min(file_bytes, kMaxBytes), header_bytes));
  lines_.resize(rcl::round_up(used, rcl::kChunkBytes) / rcl::kCacheLine);
  const std::size_t bytes = lines_.size() * rcl::kCacheLine;
  if (read_fully(fd, lines_.data(), bytes) != bytes) ++damaged_chunks_;
  starts_.resize(lines_.size());
  for (std::size_t line = header_bytes / rcl::kCacheLine; line < lines_.size();
       line += kChunkLines) {
    index_chunk(line);
  }
}

void ArenaSnapshot::index_chunk(std::size_t first_line) {
  for (std::size_t line = first_line; line < first_line + kChunkLines;) {
    const rcl::RecordHeader& record = header_at(line);
    if (record.bytes == 0) return;
    const std::size_t lines = record.bytes / rcl::kCacheLine;
    if (record.bytes % rcl::kCacheLine != 0 || line + lines > first_line + kChunkLines) {
      ++damaged_chunks_;
      return;
    }
    starts_[line] = true;
    records_.emplace_back(static_cast<rcl::Reference>(line), record.type);
    line += lines;
  }
}

std::string text_in(std::span<const char> bytes) {
  return {bytes.begin(), std::ranges::find(bytes, '\0')};
}

}  // namespace rclprof
