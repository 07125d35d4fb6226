#pragma once

// Which NUMA node a thread is on. Tests put a made-up machine in the real one's place.

#include <atomic>
#include <cstdint>

namespace rcl::algorithms {

/// Returns the calling thread's node.
using Topology = std::uint16_t (*)();

/// Null for the machine's own.
[[gnu::visibility("hidden")]] inline constinit std::atomic<Topology> topology{nullptr};

inline std::uint16_t current_numa_node() {
  if (const Topology injected = topology.load(std::memory_order_acquire)) return injected();
  std::uint32_t place = 0;  // as the vDSO finds it: the CPU in 12 bits, and its node above them
  asm volatile("lsl %1, %0" : "+r"(place) : "r"(0x7b) : "cc");
  return static_cast<std::uint16_t>(place >> 12);
}

}  // namespace rcl::algorithms
