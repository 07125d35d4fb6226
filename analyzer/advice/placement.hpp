#pragma once

#include <cstddef>
#include <utility>
#include <vector>

namespace rclprof {

/// What one lock asks of the servers.
struct Demand {
  double work = 0;  // server time for each unit of time that a client spends on its own
  int parts = 1;    // over how many servers its instances can be spread evenly
};

struct Placement {
  /// For each demand, its servers in rising order. They are numbered from 0, with none unused.
  std::vector<std::vector<int>> servers_of;
  std::vector<double> busy;  // for each server, the modelled share of its time, from 0 to 1
};

/// The fewest servers that come close to the best modelled throughput of `threads` clients on
/// `cpus` CPUs, less those that the servers take. `nested` pairs demands that must stay together.
Placement place_on_servers(const std::vector<Demand>& demands,
                           const std::vector<std::pair<std::size_t, std::size_t>>& nested,
                           double threads, int cpus);

}  // namespace rclprof
