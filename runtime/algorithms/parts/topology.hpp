#pragma once

// Which NUMA node a thread is on. Tests put a made-up machine in the real one's place.

#include <atomic>
#include <cstdint>

#include "in_target/arch/cpu.hpp"

namespace rcl::algorithms {

/// Returns the calling thread's node.
using Topology = std::uint16_t (*)();

/// Null for the machine's own.
[[gnu::visibility("hidden")]] inline constinit std::atomic<Topology> topology{nullptr};

inline std::uint16_t current_numa_node() {
  if (const Topology injected = topology.load(std::memory_order_acquire)) return injected();
  return arch::current_place().numa_node;
}

}  // namespace rcl::algorithms
