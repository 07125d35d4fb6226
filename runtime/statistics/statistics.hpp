#pragma once

// The statistics that `rclprof apply --stats` and librcl's RCL_STATS both write as JSON.

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "runtime/adaptive/guard_record.hpp"
#include "runtime/algorithm.hpp"
#include "runtime/glibc_locks.hpp"
#include "support/text/json_writer.hpp"

namespace rcl {

/// Writes the fields that only `apply`, or only librcl, has.
using OwnFields = std::function<void(rclprof::JsonWriter&)>;

struct LockCounts {
  std::uint64_t acquisitions = 0;  // sections begun; the end of a condition wait is not one
  std::uint64_t delegated = 0;     // those that began on a server or combiner
  std::uint64_t gated = 0;         // those that came through an algorithm in front of glibc's lock
  // Of `auto`:
  std::uint64_t switches = 0;
  std::uint64_t trials = 0;

  void operator+=(const LockCounts& other) {
    acquisitions += other.acquisitions;
    delegated += other.delegated;
    gated += other.gated;
    switches += other.switches;
    trials += other.trials;
  }
};

struct LockStatistics {
  std::optional<std::uint64_t> id;
  Algorithm algorithm;
  std::uint64_t instances;
  LockCounts counts;
  bool counted = true;  // otherwise its acquisitions are unknown
  OwnFields own_fields;
};

/// Only the waits for these are seen.
struct GlibcStatistics {
  GlibcLock lock;
  std::uint64_t waits;
  std::uint64_t stood_aside;  // the others ended in a short spin, or were left to glibc
};

/// A rate that was not measured is NaN.
struct ServerStatistics {
  int id;
  int cpu;
  bool realtime;
  std::uint64_t sections;
  double use_rate;
  double false_serialization_rate;
  double misses_per_cs;
  double slow_path_rate;
  std::uint64_t manager_wakeups;
  OwnFields own_fields;  // may be empty
};

/// A ratio that was not measured is NaN.
struct GuardStatistics {
  Algorithm algorithm;
  std::uint64_t trials;
  std::uint64_t step_downs;
  std::uint64_t returns;
  double glibc_percent;  // of the time
  // The plan over glibc, in the last trial.
  double speed;
  double others_cpu;
};

/// Of the guards that have measured anything. `records` go by algorithm.
std::vector<GuardStatistics> guard_statistics(std::span<const adaptive::GuardRecord> records);

struct Statistics {
  bool complete;
  std::vector<LockStatistics> locks;
  std::vector<ServerStatistics> servers;
  std::vector<GuardStatistics> guards;
  std::vector<GlibcStatistics> glibc;
};

std::string format_json(const Statistics& statistics);

}  // namespace rcl
