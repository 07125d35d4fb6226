#pragma once

// Sizes and single instructions of the CPU.

#include <cstddef>
#include <cstdint>

namespace rcl {

inline constexpr std::size_t kCacheLine = 64;
inline constexpr std::size_t kPage = 4096;

/// For the body of a loop that waits.
inline void relax_cpu() { __builtin_ia32_pause(); }

/// Reading a line before writing it would fetch it twice: to share, and then to own.
inline void prefetch_to_write(const void* address) {
  asm volatile("prefetchw %0" : : "m"(*static_cast<const char*>(address)));
}

namespace arch {

/// The time-stamp counter.
inline std::uint64_t read_timer() { return __builtin_ia32_rdtsc(); }

/// The flag of /proc/cpuinfo that promises the timer a constant rate.
inline constexpr const char* kSteadyTimerFlag = "constant_tsc";

/// Lets no later instruction start until all earlier ones have finished.
inline void finish_earlier_instructions() { __builtin_ia32_lfence(); }

/// Orders earlier stores before later loads, in a way that ThreadSanitizer does not see.
inline void full_fence() { asm volatile("mfence" ::: "memory"); }

/// Reads a hardware performance counter that the kernel has given to this thread.
inline std::uint64_t read_event_counter(std::uint32_t counter) {
  std::uint32_t low = 0;
  std::uint32_t high = 0;
  asm volatile("rdpmc" : "=a"(low), "=d"(high) : "c"(counter) : "memory");
  return std::uint64_t{high} << 32 | low;
}

struct Place {
  std::uint32_t cpu;
  std::uint16_t numa_node;
};

/// Where the calling thread runs, found as the vDSO does: the kernel keeps it in the limit of a
/// segment. rdtscp would be simpler, but some hypervisors leave the host's numbers in its answer.
inline Place current_place() {
  constexpr std::uint32_t kSegment = 0x7b;
  constexpr unsigned kCpuBits = 12;  // the node is above them
  std::uint32_t limit = 0;
  asm volatile("lsl %1, %0" : "+r"(limit) : "r"(kSegment) : "cc");
  return {limit % (1U << kCpuBits), static_cast<std::uint16_t>(limit >> kCpuBits)};
}

inline bool has_shadow_stack() {
  std::uint64_t pointer = 0;
  asm volatile("rdsspq %0" : "+r"(pointer));  // does nothing where there is none
  return pointer != 0;
}

/// memcpy() without a call, for a signal handler that has no thread pointer to rely on.
inline void copy_bytes(void* to, const void* from, std::size_t bytes) {
  asm volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(bytes) : : "memory");
}

}  // namespace arch
}  // namespace rcl
