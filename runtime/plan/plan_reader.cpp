#include <cstdio>
#include <exception>
#include <type_traits>

#include "runtime/plan/flatten.hpp"

extern "C" bool rcl_read_flat_plan(const char* path, rcl::session::FlatPlan* plan, char* message,
                                   std::size_t size) {
  try {
    rcl::flatten(rcl::read_plan(path), *plan);
    return true;
  } catch (const std::exception& error) {
    std::snprintf(message, size, "%s", error.what());
    return false;
  }
}

static_assert(std::is_same_v<decltype(rcl_read_flat_plan), rcl::session::PlanReader>);
