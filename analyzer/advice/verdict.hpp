#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "analyzer/measures/metrics.hpp"
#include "profiler/store/profile.hpp"
#include "runtime/algorithm.hpp"
#include "thresholds/machine.hpp"

namespace rclprof {

enum class Verdict : std::uint8_t { kKeep, kReplace, kRcl };

const char* name_of(Verdict verdict);
/// For a mutex.
rcl::Algorithm algorithm_for(Verdict verdict, const Lock& lock, const Machine& machine);

struct Advice {
  Verdict verdict = Verdict::kKeep;
  /// It reaches a threshold, so its reason is worth reading even if the verdict is to keep it.
  bool hot = false;
  std::string reason;                       // whole sentences, printable
  std::optional<rcl::Algorithm> cure = {};  // the replacement for a lock that is not a mutex
};

/// What the model puts in the place of a lock's measured figures, for another number of threads.
struct Pressure {
  int threads = 1;
  double cs_percent = 0;
  double wait_percent = 0;  // of its time in sections
  double load = 0;          // as in LockMetrics
  bool shared = true;
};

/// Calls server_gain() for the lock. It is needed only for a machine that is estimated.
using ServerGain = std::function<std::optional<double>()>;

/// Applies the rules in docs/reference/reports.md.
Advice advise(const Lock& lock, const LockMetrics& metrics, const Machine& machine,
              std::uint64_t peak_threads, const Pressure* projected = nullptr,
              const ServerGain& server_gain = {});

/// Whether `rclprof apply` can give it the algorithms for mutexes.
inline bool replaceable(const Lock& lock) { return lock.kind == "mutex" && !lock.exemption; }

/// Cache misses over all sections, as counters give them. The estimate from timing is for those
/// that follow one on another core.
std::optional<double> mean_misses(const Lock& lock, const Totals& totals);

/// Whether holders sleep or do I/O often enough to stall a server. Absent if not measured.
std::optional<bool> blocks(const Lock& lock);

}  // namespace rclprof
