#include "support/cpu_quota.hpp"

#include <algorithm>
#include <fstream>
#include <sstream>

namespace rclprof {
namespace {

namespace fs = std::filesystem;

bool lists_cpu(const std::string& controllers) {
  return ("," + controllers + ",").find(",cpu,") != std::string::npos;
}

/// The process's group, as a path from the top of that version's hierarchy.
std::optional<fs::path> group_of(const fs::path& process, bool version2) {
  std::ifstream groups(process / "cgroup");
  // Lines read "NUMBER:CONTROLLERS:PATH".
  for (std::string number, controllers, path; std::getline(groups, number, ':') &&
                                              std::getline(groups, controllers, ':') &&
                                              std::getline(groups, path);) {
    if (version2 ? controllers.empty() : lists_cpu(controllers)) return path;
  }
  return std::nullopt;
}

std::optional<double> cpus_allowed_by(const fs::path& group, bool version2) {
  double quota = 0;  // "max" and -1 mean none
  double period = 0;
  if (version2) {
    std::ifstream(group / "cpu.max") >> quota >> period;
  } else {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    if (quota > 0) std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? std::optional(quota / period) : std::nullopt;
}

}  // namespace

CpuQuota::Periods CpuQuota::periods() const {
  Periods counts;
  std::ifstream figures(group / "cpu.stat");
  std::uint64_t value = 0;
  for (std::string name; figures >> name >> value;) {
    if (name == "nr_periods") counts.all = value;
    if (name == "nr_throttled") counts.throttled = value;
  }
  return counts;
}

std::optional<CpuQuota> cpu_quota_of(const std::string& process, const fs::path& root) {
  std::optional<CpuQuota> tightest;
  std::ifstream mounts(root / "proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    const std::size_t separator = line.find(" - cgroup");
    if (separator == std::string::npos) continue;
    std::string unused, top, folder, type, options;
    std::istringstream(line) >> unused >> unused >> unused >> top >> folder;
    std::istringstream(line.substr(separator)) >> unused >> type >> unused >> options;
    const bool version2 = type == "cgroup2";
    const auto own =
        version2 || lists_cpu(options) ? group_of(root / "proc" / process, version2) : std::nullopt;
    if (!own) continue;

    // A container sees only the part of the hierarchy from `top` down.
    fs::path below = own->lexically_relative(top);
    if (below == "." || below.native().starts_with("..")) below.clear();
    for (bool more = true; more; below = below.parent_path()) {
      more = !below.empty();
      const fs::path group = root / fs::path(folder).relative_path() / below;
      const std::optional<double> cpus = cpus_allowed_by(group, version2);
      if (cpus && (!tightest || *cpus < tightest->cpus)) tightest = CpuQuota{*cpus, group};
    }
  }
  return tightest;
}

std::uint32_t own_cpu_quota() {
  const std::optional<CpuQuota> quota = cpu_quota_of();
  return quota ? static_cast<std::uint32_t>(std::clamp(1000 * quota->cpus, 1.0, 1e9)) : 0;
}

}  // namespace rclprof
