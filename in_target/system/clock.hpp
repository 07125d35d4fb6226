#pragma once

#include <sys/rseq.h>

#include <cstdint>

namespace rcl {

/// A time or a duration on the time-stamp counter.
using Ticks = std::uint64_t;

inline Ticks ticks() { return __builtin_ia32_rdtsc(); }

/// Reads the counter after all earlier instructions, and before all later ones.
inline Ticks fenced_ticks() {
  __builtin_ia32_lfence();
  const Ticks now = __builtin_ia32_rdtsc();
  __builtin_ia32_lfence();
  return now;
}

/// `end - start`, or 0 if counters on two CPUs disagree about their order.
constexpr Ticks elapsed(Ticks start, Ticks end) { return end > start ? end - start : 0; }

/// The CPU of the thread that owns the current thread pointer.
inline std::uint32_t current_cpu() {
  std::uint32_t cpu = 0;
  asm volatile("movl %%fs:4(%1), %0" : "=r"(cpu) : "r"(__rseq_offset));  // rseq::cpu_id
  if (static_cast<std::int32_t>(cpu) < 0) [[unlikely]] {                 // not registered
    // As the vDSO does it. Some hypervisors leave the host's number in rdtscp's.
    asm volatile("lsl %1, %0" : "=r"(cpu) : "r"(0x7b));
    cpu &= 0xfff;
  }
  return cpu;
}

}  // namespace rcl
