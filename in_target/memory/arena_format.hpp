#pragma once

// The layout of a file that a preloaded library fills and rclprof reads. All of the command's
// processes map the same file. It starts with a header, and goes on in chunks, each taken by one
// process and filled with records from its start.

#include <atomic>
#include <cstdint>

#include "in_target/sandbox/bequest.hpp"
#include "in_target/system/kernel.hpp"

namespace rcl {

/// A record's offset in the file, in cache lines. 0 is none.
using Reference = std::uint32_t;

inline constexpr std::size_t kChunkBytes = 32 * 1024;

struct ArenaHeader {
  std::uint64_t magic;                    // says which records follow, and in which version
  std::atomic<std::uint64_t> used_bytes;  // header and chunks; may run past the end of the file
  sandbox::Bequest bequest;
};

/// Records are whole cache lines, so that those of different threads share none.
struct RecordHeader {
  std::atomic<std::uint32_t> type;  // 0 until the record is complete
  std::uint32_t bytes;
};

}  // namespace rcl
