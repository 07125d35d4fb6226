#pragma once

#include <map>
#include <string>
#include <vector>

#include "profiler/collector/source_search.hpp"
#include "runtime/plan/plan.hpp"

namespace rclprof {

/// Addresses, and what Places::Range::reached says of them.
struct Stretch {
  AddressRange range;
  unsigned reached = 0;
};

/// What a plan entry's name and position mean in one module.
struct Sighting {
  std::size_t meanings = 0;  // unless it is 1, there are no stretches
  bool is_variable = false;
  std::vector<Stretch> stretches;  // of the variable, or of the calls that make the lock
  bool by_name_alone = false;      // a variable whose definition the entry does not confirm
};

/// Seeks a plan's entries in one module.
class EntrySearch {
 public:
  /// `profiled_as` is the module's file name in the plan if offsets in it still hold, else empty.
  EntrySearch(SourceSearch& source, std::string profiled_as)
      : source_(source), profiled_as_(std::move(profiled_as)) {}

  Sighting find(const rcl::Plan::Lock& entry);
  /// The code in which `entry.callers[index]` is the innermost of the program's own functions.
  std::vector<Stretch> find_caller(const rcl::Plan::Lock& entry, unsigned index);

 private:
  Sighting find_variable(const rcl::Plan::Lock& entry);
  Sighting find_call(const rcl::Plan::Lock& entry);
  const std::vector<SourceSearch::Code>& code_of(const std::string& function);

  SourceSearch& source_;
  std::string profiled_as_;
  std::map<std::string, std::vector<SourceSearch::Code>> code_;  // entries share their callers
};

}  // namespace rclprof
