#pragma once

#include <hwloc.h>

#include <cstdint>
#include <stdexcept>
#include <vector>

namespace validator {

inline constexpr const char* kShapes[] = {"numa:4 core:2 pu:2", "pack:2 numa:1 l3:2 core:3 pu:1"};

/// A made-up machine with a thread on each CPU. The threads take the NUMA nodes in turn.
struct SyntheticMachine {
  explicit SyntheticMachine(const char* shape) {
    hwloc_topology_t machine = nullptr;
    if (hwloc_topology_init(&machine) != 0 || hwloc_topology_set_synthetic(machine, shape) != 0 ||
        hwloc_topology_load(machine) != 0) {
      throw std::invalid_argument("hwloc refused the topology");
    }
    cpus = hwloc_get_nbobjs_by_type(machine, HWLOC_OBJ_PU);
    nodes = hwloc_get_nbobjs_by_type(machine, HWLOC_OBJ_NUMANODE);
    for (int thread = 0; thread < cpus; ++thread) {
      const int cpu = thread % nodes * (cpus / nodes) + thread / nodes;
      node_of_thread.push_back(
          hwloc_bitmap_first(hwloc_get_obj_by_type(machine, HWLOC_OBJ_PU, cpu)->nodeset));
    }
    hwloc_topology_destroy(machine);
  }

  int cpus = 0;
  int nodes = 0;
  std::vector<std::uint16_t> node_of_thread;
};

}  // namespace validator
