#pragma once

// Waits and sections that began in a warm-up and ended after it. The recorder counts each whole as
// it ends, so subtracting the warm-up's totals leaves their earlier parts in.

#include <algorithm>
#include <span>

#include "launcher/arena_snapshot.hpp"
#include "profiler/recording.hpp"

namespace rclprof::warm_up {

/// The two copies are not read at one instant, and may be damaged, so nothing goes below zero.
inline void deduct(std::uint64_t& figure, std::uint64_t part) { figure -= std::min(figure, part); }

inline std::span<const rcl::recording::LongWaits::Wait> waits_in(
    const rcl::recording::LongWaits& record) {
  using Wait = rcl::recording::LongWaits::Wait;
  const std::span<const char> tail = ArenaSnapshot::tail_of(record);
  return {reinterpret_cast<const Wait*>(tail.data()),
          std::min<std::size_t>(record.size, tail.size() / sizeof(Wait))};
}

/// Takes what lies before `instant` out of `after`, from which the totals of `before` have been
/// subtracted already.
void cut_at(rcl::Ticks instant, const ArenaSnapshot& before, ArenaSnapshot& after);

}  // namespace rclprof::warm_up
