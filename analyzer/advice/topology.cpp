#include "analyzer/advice/topology.hpp"

#include <hwloc.h>

#include <algorithm>

#include "launcher/hardware.hpp"
#include "support/error.hpp"

namespace rclprof {
namespace {

/// The outermost cache above the core, or else its package, or else null.
const hwloc_obj* domain_of(const hwloc_obj* core) {
  const hwloc_obj* domain = nullptr;
  for (const hwloc_obj* above = core->parent; above != nullptr; above = above->parent) {
    if (above->type == HWLOC_OBJ_PACKAGE) return domain != nullptr ? domain : above;
    if (above->type >= HWLOC_OBJ_L2CACHE && above->type <= HWLOC_OBJ_L5CACHE) domain = above;
  }
  return domain;
}

const hwloc_obj* core_of(const hwloc_obj* cpu) {
  for (const hwloc_obj* above = cpu; above != nullptr; above = above->parent) {
    if (above->type == HWLOC_OBJ_CORE) return above;
  }
  return cpu;
}

}  // namespace

int Topology::cpus() const {
  std::size_t count = 0;
  for (const Domain& domain : domains) {
    for (const Core& core : domain) count += core.size();
  }
  return static_cast<int>(count);
}

Topology load_topology(const std::string& description) {
  const Hardware hardware = load_hardware(description);
  if (hardware == nullptr) throw Error("hwloc does not understand the machine file's `topology`.");
  hwloc_topology* const tree = hardware.get();
  const int depth = hwloc_get_type_depth(tree, HWLOC_OBJ_PU);
  Topology topology;
  const hwloc_obj* last_core = nullptr;
  for (const hwloc_obj* cpu = hwloc_get_obj_by_depth(tree, depth, 0); cpu != nullptr;
       cpu = cpu->next_cousin) {
    const hwloc_obj* const core = core_of(cpu);
    if (last_core == nullptr || domain_of(core) != domain_of(last_core))
      topology.domains.emplace_back();
    if (core != last_core) topology.domains.back().emplace_back();
    topology.domains.back().back().push_back(static_cast<int>(cpu->os_index));
    last_core = core;
  }
  return topology;
}

std::vector<int> server_cpus(const Topology& topology, int servers, int clients) {
  std::vector<Topology::Domain> near;
  int cores = 0;
  int cpus = 0;
  for (const Topology::Domain& domain : topology.domains) {
    if (cpus >= clients + servers && cores > servers) break;
    near.push_back(domain);
    cores += static_cast<int>(domain.size());
    cpus += Topology{{domain}}.cpus();
  }
  // From each domain's last core down, because the first CPU takes most interrupts.
  std::vector<int> chosen;
  for (std::size_t turn = 0; std::ssize(chosen) < std::min(servers, cores - 1); ++turn) {
    Topology::Domain& domain = near[turn % near.size()];
    if (domain.empty() || (&domain == near.data() && domain.size() == 1)) continue;
    chosen.push_back(domain.back().front());
    domain.pop_back();
  }
  return chosen;
}

}  // namespace rclprof
