#pragma once

// Where the variables of a stripped module begin and end. Code mentions the address of each, but
// computes those of an array's elements. So a variable reaches from one mention to the next.

#include <optional>
#include <vector>

#include "profiler/collector/source_search.hpp"

namespace rclprof {

class NamelessVariables {
 public:
  explicit NamelessVariables(const DebugInfo& info) : info_(info) {}

  /// Absent unless the address is in the module's writable data.
  std::optional<AddressRange> around(std::uint64_t address);

 private:
  std::vector<std::uint64_t> find_bounds() const;

  const DebugInfo& info_;
  std::optional<std::vector<std::uint64_t>> bounds_;  // ascending
};

}  // namespace rclprof
