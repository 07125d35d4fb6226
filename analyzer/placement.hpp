#pragma once

#include <vector>

namespace rclprof {

/// What one lock asks of a server. See LockMetrics.
struct Demand {
  double load = 0;
  double queue = 0;
};

/// A server for each demand, numbered from 0 with none unused: the fewest that carry the load, with
/// the busiest locks apart. Servers take at most half of `machine_threads`, but there may be one.
std::vector<int> place_on_servers(const std::vector<Demand>& demands, int machine_threads);

}  // namespace rclprof
