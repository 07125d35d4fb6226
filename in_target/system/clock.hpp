#pragma once

#include <atomic>
#include <cstdint>

#include "in_target/arch/cpu.hpp"
#include "in_target/glibc/thread.hpp"

namespace rcl {

/// A time or a duration on the CPU's timer.
using Ticks = std::uint64_t;

/// 0 unless a thread of this process has made reading the timer a fault. From then on this is the
/// time, and each reading advances it by one, so that a loop that waits for a time still ends.
[[gnu::visibility("hidden")]] inline constinit std::atomic<Ticks> stopped_timer{0};

inline Ticks ticks() {
  if (stopped_timer.load(std::memory_order_relaxed) != 0) [[unlikely]] {
    return stopped_timer.fetch_add(1, std::memory_order_relaxed);
  }
  return arch::read_timer();
}

/// Reads the timer after all earlier instructions, and before all later ones.
inline Ticks fenced_ticks() {
  arch::finish_earlier_instructions();
  const Ticks now = ticks();
  arch::finish_earlier_instructions();
  return now;
}

/// `end - start`, or 0 if timers on two CPUs disagree about their order.
constexpr Ticks elapsed(Ticks start, Ticks end) { return end > start ? end - start : 0; }

/// The CPU of the thread that owns the current thread pointer.
inline std::uint32_t current_cpu() {
  const std::uint32_t cpu = glibc::registered_cpu();
  if (static_cast<std::int32_t>(cpu) < 0) [[unlikely]] {
    return arch::current_place().cpu;
  }
  return cpu;
}

}  // namespace rcl
