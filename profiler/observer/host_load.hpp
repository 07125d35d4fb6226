#pragma once

#include <optional>

#include "profiler/observer/recording_writer.hpp"
#include "support/cpu_quota.hpp"

namespace rclprof {

/// Keeps the recording's Host record up to date.
class HostLoad {
 public:
  explicit HostLoad(RecordingWriter& writer);

  /// A program may move to a control group of its own as it starts.
  void follow(int pid);
  void update();

 private:
  struct CpuTimes {
    std::uint64_t busy = 0;
    std::uint64_t stolen = 0;
  };
  static CpuTimes cpu_times();

  rcl::recording::Host* record_;
  CpuTimes first_times_ = cpu_times();
  std::optional<CpuQuota> quota_;
  CpuQuota::Periods first_periods_;
};

}  // namespace rclprof
