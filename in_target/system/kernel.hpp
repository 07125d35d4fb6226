#pragma once

// System calls that leave errno alone, are no cancellation points and cannot be interposed.

#include <linux/futex.h>
#include <sys/syscall.h>

#include <atomic>
#include <climits>
#include <cstdint>
#include <ctime>

namespace rcl {

inline constexpr std::size_t kCacheLine = 64;
inline constexpr std::size_t kPage = 4096;

/// Returns -errno on failure.
template <class... Arguments>
long system_call(long number, Arguments... arguments) {
  const long words[6] = {(long)arguments...};
  register long fourth asm("r10") = words[3];
  register long fifth asm("r8") = words[4];
  register long sixth asm("r9") = words[5];
  asm volatile("syscall"
               : "+a"(number)
               : "D"(words[0]), "S"(words[1]), "d"(words[2]), "r"(fourth), "r"(fifth), "r"(sixth)
               : "rcx", "r11", "memory");
  return number;
}

inline int kernel_tid() { return static_cast<int>(system_call(SYS_gettid)); }
inline int kernel_pid() { return static_cast<int>(system_call(SYS_getpid)); }
inline void yield_cpu() { system_call(SYS_sched_yield); }
inline void relax_cpu() { __builtin_ia32_pause(); }

/// Reading a line before writing it would fetch it twice: to share, and then to own.
inline void prefetch_to_write(const void* address) {
  asm volatile("prefetchw %0" : : "m"(*static_cast<const char*>(address)));
}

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
