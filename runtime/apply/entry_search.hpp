#pragma once

#include <vector>

#include "profiler/collector/source_search.hpp"
#include "runtime/plan/plan.hpp"

namespace rclprof {

/// What a plan entry's name and position mean in one module.
struct Sighting {
  std::size_t meanings = 0;  // unless it is 1, there are no ranges
  bool is_variable = false;
  std::vector<AddressRange> ranges;  // of the variable, or of the calls that make the lock
};

Sighting find_entry(SourceSearch& search, const rcl::Plan::Lock& entry);

/// The code of one of an entry's `callers`.
std::vector<AddressRange> find_caller(SourceSearch& search, const std::string& caller);

}  // namespace rclprof
