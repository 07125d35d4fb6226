#pragma once

// The system calls and the arithmetic that all code in the target uses.

#include <linux/futex.h>
#include <sys/stat.h>

#include <atomic>
#include <climits>
#include <csignal>
#include <cstdint>
#include <ctime>

#include "in_target/arch/cpu.hpp"
#include "in_target/glibc/thread.hpp"
#include "in_target/sandbox/permission.hpp"

namespace rcl {

inline int kernel_tid() {
  const long tid = system_call(SYS_gettid);
  return tid > 0 ? static_cast<int>(tid) : glibc::remembered_tid();
}

/// Negative if a seccomp filter forbids asking.
inline int kernel_pid() { return static_cast<int>(system_call(SYS_getpid)); }
inline void yield_cpu() { system_call(SYS_sched_yield); }

/// A filter is likely to allow only the one of the two calls that its glibc makes.
inline long describe_file(long fd, struct stat& status) {
  const long result = system_call(SYS_fstat, fd, &status);
  return result == 0 ? 0 : system_call(SYS_newfstatat, fd, "", &status, AT_EMPTY_PATH);
}

/// -EINVAL if the word at `address` can be read, and -EFAULT if not: rt_sigprocmask reads its
/// argument before it rejects the made-up operation.
inline long ask_kernel_to_read(std::uintptr_t address) {
  return system_call(SYS_rt_sigprocmask, -1, address, 0, _NSIG / 8);
}

using FutexWord = std::atomic<std::uint32_t>;

// These two stand in for the calls that glibc makes when the program's own threads meet at a lock,
// so a seccomp filter has to allow them, and to withhold a wake-up would leave a thread asleep for
// good. Only a wait with a limit is our own idea, and returns at once if it is forbidden.

inline long futex_wait(FutexWord& word, std::uint32_t expected, const timespec* limit = nullptr) {
  return limit != nullptr
             ? system_call(SYS_futex, &word, FUTEX_WAIT_PRIVATE, expected, limit)
             : unchecked_system_call(SYS_futex, &word, FUTEX_WAIT_PRIVATE, expected, nullptr);
}

/// Returns how many woke.
inline long futex_wake(FutexWord& word, int count = 1) {
  return unchecked_system_call(SYS_futex, &word, FUTEX_WAKE_PRIVATE, count);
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
