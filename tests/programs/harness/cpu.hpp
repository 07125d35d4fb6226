#pragma once

namespace harness {

/// Asks the CPU itself, for the limit of the segment in which Linux keeps its number.
/// sched_getcpu() may answer from the thread's memory, and in some guests rdtscp gives the host's.
inline int executing_cpu() {
  constexpr unsigned kCpuNodeSegment = 0x7b;
  unsigned node_and_cpu = 0;
  asm volatile("lsl %1, %0" : "=r"(node_and_cpu) : "r"(kCpuNodeSegment) : "cc", "memory");
  return static_cast<int>(node_and_cpu & 0xfff);
}

}  // namespace harness
