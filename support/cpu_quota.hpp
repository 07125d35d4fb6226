#pragma once

// The CPU time that control groups, of version 1 or 2, allow a process.

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

namespace rclprof {

struct CpuQuota {
  double cpus;
  std::filesystem::path group;  // the folder of the group that sets it

  struct Periods {
    std::uint64_t all = 0;
    std::uint64_t throttled = 0;
  };
  /// Since the group was made.
  Periods periods() const;
};

/// The tightest quota of the process's group and of those above it. Absent if there is none.
/// `process` is a folder in /proc, and `root` is for tests.
std::optional<CpuQuota> cpu_quota_of(const std::string& process = "self",
                                     const std::filesystem::path& root = "/");

/// This process's quota in thousandths of a CPU, or 0 if there is none.
std::uint32_t own_cpu_quota();

}  // namespace rclprof
