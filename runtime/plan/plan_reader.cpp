#include <cstdio>
#include <exception>
#include <type_traits>

#include "runtime/plan/flatten.hpp"
#include "runtime/server/cpus.hpp"
#include "support/cpu_layout.hpp"
#include "support/cpu_quota.hpp"

extern "C" bool rcl_read_flat_plan(const char* path, rcl::session::FlatPlan* plan, char* message,
                                   std::size_t size) {
  try {
    rcl::flatten(rcl::read_plan(path), *plan);
    plan->quota = rclprof::own_cpu_quota();
    if (plan->server_count != 0) plan->layout = rclprof::read_cpu_layout(rcl::own_cpus());
    return true;
  } catch (const std::exception& error) {
    std::snprintf(message, size, "%s", error.what());
    return false;
  }
}

static_assert(std::is_same_v<decltype(rcl_read_flat_plan), rcl::session::PlanReader>);
