#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "analyzer/advice/verdict.hpp"
#include "analyzer/findings/finding.hpp"
#include "analyzer/measures/lock_order.hpp"
#include "analyzer/measures/metrics.hpp"
#include "analyzer/model/projection.hpp"
#include "profiler/store/profile.hpp"
#include "thresholds/machine.hpp"

namespace rclprof {

/// What the analyzer makes of one lock.
struct Assessment {
  /// Another lock, which may be missing from the profile, and how often the two were nested.
  struct Neighbour {
    std::uint64_t id = 0;
    std::uint64_t count = 0;
  };

  const Lock* lock = nullptr;
  LockMetrics metrics;
  Loss loss;
  Advice advice;
  std::vector<int> servers;  // none unless the verdict is rcl; its instances take them in turn
  std::vector<Neighbour> nested_in;  // the most frequent first
  std::vector<Neighbour> contains;
  std::optional<Projection> projection;

  bool is_hidden() const { return rclprof::is_hidden(*lock); }
  bool changes() const { return advice.verdict != Verdict::kKeep; }
  /// What the advice gives it.
  rcl::Algorithm algorithm(const Machine& machine) const {
    return changes() && advice.cure ? *advice.cure : algorithm_for(advice.verdict, *lock, machine);
  }
};

/// Everything that a report or a plan says. It points into the profile, which must outlive it.
struct Analysis {
  struct Server {
    double busy = 0;         // modelled share of its time, from 0 to 1
    double load = 0;         // of its locks, as measured: see LockMetrics
    std::optional<int> cpu;  // absent if the runtime is to choose
  };

  const Profile& profile;
  Machine machine;
  std::optional<double> cs_percent;
  std::vector<Assessment> assessments;                     // highest cs_percent first
  std::unordered_map<std::uint64_t, std::size_t> rank_of;  // lock id to index in `assessments`
  Findings findings;
  ThreadTime thread_time;
  std::vector<Server> servers;
  std::vector<Cycle> cycles;
  std::vector<std::string> warnings;  // whole sentences, printable
  Workforce workforce;
  /// The machine's, or else the default machine's. Null if nothing had to be modelled.
  std::shared_ptr<const Machine::Costs> costs;
  std::shared_ptr<const Projector> projector;  // null unless a thread count was asked for

  const Assessment& of(const Lock& lock) const { return assessments[rank_of.at(lock.id)]; }

  std::size_t counted_locks() const {
    return assessments.size() -
           static_cast<std::size_t>(std::ranges::count_if(assessments, &Assessment::is_hidden));
  }

  /// The modelled scaling of one of `assessments`. Empty if it has no projection.
  std::vector<ScalingPoint> curve(const Assessment& assessment) const;

  /// The lock's short name and its id, or the id alone if the profile lacks it.
  std::string describe(std::uint64_t id) const;
};

/// With `threads`, the advice is for that many, by the model.
Analysis analyse(const Profile& profile, const Machine& machine, std::optional<int> threads = {});
Analysis analyse(const Profile&& profile, const Machine& machine,
                 std::optional<int> threads = {}) = delete;

}  // namespace rclprof
