#pragma once

#include "profiler/recording.hpp"

namespace rcl::recorder {

/// A private copy of what rclprof asked for. Set once, before any lock is recorded.
struct Settings {
  recording::Header* header;
  bool exact;
  bool timing_misses;
  bool has_focus;
  bool trace;
  recording::Ways ways;
  std::uint64_t focus;
  Ticks microsecond;
  Ticks read_cost;
  Ticks started;
  char papi_event[sizeof(recording::Header::papi_event)];
};

/// Aligned no further than it needs, which keeps it among the small globals.
[[gnu::visibility("hidden"), gnu::aligned(alignof(Settings))]] inline Settings settings;

inline std::uint64_t current_beat() {
  return settings.header->heartbeat.count.load(std::memory_order_relaxed);
}

inline bool looks(recording::Way way) { return (settings.ways & recording::bit_of(way)) != 0; }

inline void count_loss(recording::Loss loss) {
  settings.header->losses[static_cast<unsigned>(loss)].fetch_add(1, std::memory_order_relaxed);
}

}  // namespace rcl::recorder
