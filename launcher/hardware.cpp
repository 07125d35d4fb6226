#include "launcher/hardware.hpp"

#include <hwloc.h>

namespace rclprof {
namespace {

/// hwloc lists the kinds from the slowest, if it can rank them.
int slowness_in(hwloc_topology* tree, const hwloc_obj* cpu) {
  const int kind = hwloc_cpukinds_get_by_cpuset(tree, cpu->cpuset, 0);
  int rank = -1;
  if (kind >= 0) hwloc_cpukinds_get_info(tree, kind, nullptr, &rank, nullptr, nullptr, 0);
  return rank >= 0 ? hwloc_cpukinds_get_nr(tree, 0) - 1 - rank : 0;
}

}  // namespace

Hardware load_hardware(const std::string& synthetic) {
  hwloc_topology* tree = nullptr;
  if (hwloc_topology_init(&tree) != 0) return {nullptr, hwloc_topology_destroy};
  Hardware hardware(tree, hwloc_topology_destroy);
  // Otherwise it visits every CPU, which is slow on a busy machine and fatal in some sandboxes.
  hwloc_topology_set_flags(tree, HWLOC_TOPOLOGY_FLAG_DONT_CHANGE_BINDING);
  if ((!synthetic.empty() && hwloc_topology_set_synthetic(tree, synthetic.c_str()) != 0) ||
      hwloc_topology_load(tree) != 0) {
    hardware.reset();
  }
  return hardware;
}

rcl::CpuLayout own_cpu_layout() {
  rcl::CpuLayout layout{};
  const Hardware hardware = load_hardware();
  if (hardware == nullptr) return layout;
  hwloc_topology* const tree = hardware.get();
  for (hwloc_obj* cpu = hwloc_get_obj_by_type(tree, HWLOC_OBJ_PU, 0); cpu != nullptr;
       cpu = cpu->next_cousin) {
    const hwloc_obj* core = hwloc_get_ancestor_obj_by_type(tree, HWLOC_OBJ_CORE, cpu);
    layout.set(static_cast<int>(cpu->os_index),
               hwloc_bitmap_first((core != nullptr ? core : cpu)->cpuset), slowness_in(tree, cpu));
  }
  return layout;
}

}  // namespace rclprof
