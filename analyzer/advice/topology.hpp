#pragma once

#include <string>
#include <vector>

namespace rclprof {

/// A machine's hardware threads, by the numbers that the operating system gives them.
struct Topology {
  using Core = std::vector<int>;
  using Domain = std::vector<Core>;  // the cores under one last-level cache, or in one package
  std::vector<Domain> domains;

  int cpus() const;
};

/// From hwloc's synthetic form. Throws Error if hwloc refuses the description.
Topology load_topology(const std::string& description);

/// A CPU for each of `servers`, on different cores, and spread over no more domains than they and
/// `clients` need. Fewer if the cores run out; one core is always left to the clients.
std::vector<int> server_cpus(const Topology& topology, int servers, int clients);

}  // namespace rclprof
