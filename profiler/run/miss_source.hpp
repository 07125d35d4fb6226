#pragma once

#include <optional>
#include <string>

namespace rclprof {

/// A PAPI event that counts cache misses on this machine, or why there is none.
struct EventChoice {
  std::optional<std::string> event;
  std::string obstacle;  // a clause
};

/// What stops the kernel from counting hardware events for this user, if anything: a clause.
/// Unlike starting PAPI, finding that out takes no time.
std::optional<std::string> counter_obstacle();

/// Tries `wanted`, or else the known events from best to worst, by really counting them.
EventChoice choose_event(const std::optional<std::string>& wanted);

}  // namespace rclprof
