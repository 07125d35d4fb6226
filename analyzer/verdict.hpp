#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "analyzer/metrics.hpp"
#include "profiler/store/profile.hpp"
#include "runtime/algorithm.hpp"
#include "thresholds/machine.hpp"

namespace rclprof {

enum class Verdict : std::uint8_t { kKeep, kReplace, kRcl };

const char* name_of(Verdict verdict);
rcl::Algorithm algorithm_for(Verdict verdict, const Machine& machine);

struct Advice {
  Verdict verdict = Verdict::kKeep;
  /// It reaches a threshold, so its reason is worth reading even if the verdict is to keep it.
  bool hot = false;
  std::string reason;  // whole sentences, printable
};

/// Applies the rules in docs/reports.md.
Advice advise(const Lock& lock, const LockMetrics& metrics, const Machine& machine,
              std::uint64_t peak_threads);

/// Whether holders sleep or do I/O often enough to stall a server. Absent if not measured.
std::optional<bool> blocks(const Lock& lock);

}  // namespace rclprof
