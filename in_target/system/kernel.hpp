#pragma once

// The system calls and the arithmetic that all code in the target uses.

#include <linux/futex.h>

#include <atomic>
#include <climits>
#include <cstdint>
#include <ctime>

#include "in_target/arch/cpu.hpp"
#include "in_target/arch/system_call.hpp"

namespace rcl {

inline int kernel_tid() { return static_cast<int>(system_call(SYS_gettid)); }
inline int kernel_pid() { return static_cast<int>(system_call(SYS_getpid)); }
inline void yield_cpu() { system_call(SYS_sched_yield); }

using FutexWord = std::atomic<std::uint32_t>;

inline long futex_wait(FutexWord& word, std::uint32_t expected, const timespec* limit = nullptr) {
  return system_call(SYS_futex, &word, FUTEX_WAIT_PRIVATE, expected, limit);
}

inline void futex_wake(FutexWord& word, int count = 1) {
  system_call(SYS_futex, &word, FUTEX_WAKE_PRIVATE, count);
}

constexpr std::size_t round_up(std::size_t value, std::size_t unit) {
  return (value + unit - 1) / unit * unit;
}

inline std::uintptr_t address_of(const volatile void* object) {
  return reinterpret_cast<std::uintptr_t>(object);
}

/// Spreads the bits of `value` into the high bits of the result.
constexpr std::uint64_t scramble(std::uint64_t value) { return value * 0x9e3779b97f4a7c15; }

/// Marsaglia's xorshift. `state` must not be zero.
inline std::uint32_t next_random(std::uint32_t& state) {
  state ^= state << 13;
  state ^= state >> 17;
  state ^= state << 5;
  return state;
}

}  // namespace rcl
