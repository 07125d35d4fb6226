#include "launcher/own_filters.hpp"

#include "in_target/sandbox/probe.hpp"

namespace rclprof {
namespace {

std::uint64_t count_own_filters() {
  const auto status = rcl::sandbox::read_status("/proc/self/status");
  if (status) return status->filters;
  return prctl(PR_GET_SECCOMP) > 0 ? 1 : 0;
}

}  // namespace

const OwnFilters& own_filters() {
  static const OwnFilters own = [] {
    const std::uint64_t count = count_own_filters();
    return OwnFilters{count, count != 0 ? rcl::sandbox::probe_forbidden_calls() : 0};
  }();
  return own;
}

bool survives_call(long number) {
  const rcl::sandbox::Call call(number, rcl::sandbox::kOptional);
  return count_own_filters() == 0 || rcl::sandbox::child_survives({&call, 1});
}

}  // namespace rclprof
