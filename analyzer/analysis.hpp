#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "analyzer/lock_order.hpp"
#include "analyzer/metrics.hpp"
#include "analyzer/verdict.hpp"
#include "profiler/store/profile.hpp"
#include "thresholds/machine.hpp"

namespace rclprof {

/// What the analyzer makes of one lock.
struct Finding {
  /// Another lock, which may be missing from the profile, and how often the two were nested.
  struct Neighbour {
    std::uint64_t id = 0;
    std::uint64_t count = 0;
  };

  const Lock* lock = nullptr;
  LockMetrics metrics;
  Advice advice;
  std::optional<int> server;         // present if the verdict is rcl
  std::vector<Neighbour> nested_in;  // the most frequent first
  std::vector<Neighbour> contains;

  bool changes() const { return advice.verdict != Verdict::kKeep; }
};

/// Everything that a report or a plan says. It points into the profile, which must outlive it.
struct Analysis {
  const Profile& profile;
  Machine machine;
  std::optional<double> cs_percent;
  std::vector<Finding> findings;                           // highest cs_percent first
  std::unordered_map<std::uint64_t, std::size_t> rank_of;  // lock id to index in `findings`
  std::vector<double> server_loads;
  std::vector<Cycle> cycles;
  std::vector<std::string> warnings;  // whole sentences, printable

  /// The lock's short name and its id, or the id alone if the profile lacks it.
  std::string describe(std::uint64_t id) const;
};

Analysis analyse(const Profile& profile, const Machine& machine);
Analysis analyse(const Profile&& profile, const Machine& machine) = delete;

}  // namespace rclprof
