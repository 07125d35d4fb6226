#pragma once

// The values of a pthread spinlock, which glibc implements for each architecture.

#include <cstdint>

namespace rcl::arch {

inline constexpr std::uint32_t kFreeSpinlock = 1;
inline constexpr std::uint32_t kHeldSpinlock = 0;
/// Each of glibc's waiters takes one off a held lock, so this too means that it is held.
inline constexpr std::uint32_t kAwaitedSpinlock = UINT32_MAX;

}  // namespace rcl::arch
