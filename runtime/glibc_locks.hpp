#pragma once

// What plans call the locks inside glibc. Each name stands for all the locks of its sort.

#include <array>
#include <cstdint>

namespace rcl {

enum class GlibcLock : std::uint8_t { kMalloc, kRand, kTime, kStdio, kRegex, kOther };

/// Indexed by GlibcLock.
inline constexpr std::array kGlibcLockNames = {"malloc", "rand", "time", "stdio", "regex", "other"};

constexpr const char* name_of(GlibcLock lock) {
  return kGlibcLockNames[static_cast<std::size_t>(lock)];
}

}  // namespace rcl
