#include "commands/apply/backing_out.hpp"

#include <fmt/core.h>

#include "runtime/statistics/statistics.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

/// Empty if the plan guards no lock with that algorithm.
std::string guarded_locks(const rcl::Plan& plan, rcl::Algorithm algorithm) {
  if (algorithm == rcl::Algorithm::kRestrict) return "glibc's own locks";
  std::string first;
  int count = 0;
  for (const rcl::Plan::Lock& lock : plan.locks) {
    if (lock.algorithm != algorithm || !plan.guards(lock)) continue;
    if (count++ == 0) first = lock.name.empty() ? format_id(lock.id) : lock.name;
  }
  return count > 1 ? fmt::format("{} and {} more", first, count - 1) : first;
}

}  // namespace

std::vector<std::string> describe_backing_out(const rcl::Plan& plan,
                                              std::span<const rcl::adaptive::GuardRecord> records) {
  std::vector<std::string> messages;
  for (const rcl::GuardStatistics& guard : rcl::guard_statistics(records)) {
    const std::string locks = guarded_locks(plan, guard.algorithm);
    if (guard.step_downs == 0 || locks.empty()) continue;
    std::string text = fmt::format(
        "the guard backed out of {} for {}, and used glibc for {:.0f}% of the time. In its last "
        "trial the plan ran at {:.2g}x glibc's speed",
        name_of(guard.algorithm), locks, guard.glibc_percent, guard.speed);
    if (guard.others_cpu < 1) {
      text += fmt::format(", and left other threads {:.2g}x their CPU time", guard.others_cpu);
    }
    if (guard.algorithm == rcl::Algorithm::kPhaseFair)
      text += ". Writers that waited long were still let in";
    messages.push_back(text + ".");
  }
  return messages;
}

}  // namespace rclprof
