#include "commands/calibrate/distances.hpp"

#include <hwloc.h>

#include <memory>

#include "launcher/hardware.hpp"
#include "support/error.hpp"
#include "support/text/text.hpp"

namespace rclprof::calibration {
namespace {

void restrict_to_own_cpus(hwloc_topology_t tree) {
  const std::unique_ptr<hwloc_bitmap_s, void (*)(hwloc_bitmap_t)> own(hwloc_bitmap_alloc(),
                                                                      hwloc_bitmap_free);
  if (hwloc_get_cpubind(tree, own.get(), HWLOC_CPUBIND_THREAD) == 0) {
    hwloc_topology_restrict(tree, own.get(), HWLOC_RESTRICT_FLAG_REMOVE_CPULESS);
  }
}

}  // namespace

Layout find_layout(const std::string& synthetic) {
  const Hardware hardware = load_hardware(synthetic);
  if (hardware == nullptr) throw Error("hwloc cannot tell how this machine's CPUs are arranged.");
  hwloc_topology* const tree = hardware.get();
  if (synthetic.empty()) restrict_to_own_cpus(tree);

  Layout layout{.numa_nodes = hwloc_get_nbobjs_by_type(tree, HWLOC_OBJ_NUMANODE)};
  std::string text(1 << 16, '\0');
  const int length = hwloc_topology_export_synthetic(tree, text.data(), text.size(), 0);
  if (length > 0 && length < std::ssize(text)) layout.synthetic = text.substr(0, length);

  const hwloc_obj* first = hwloc_get_obj_by_type(tree, HWLOC_OBJ_PU, 0);
  for (const hwloc_obj* inner = first; inner->parent != nullptr; inner = inner->parent) {
    const hwloc_obj* group = inner->parent;
    if (hwloc_bitmap_isequal(group->cpuset, inner->cpuset) != 0) continue;
    int other = hwloc_bitmap_first(group->cpuset);
    while (hwloc_bitmap_isset(inner->cpuset, other) != 0) {
      other = hwloc_bitmap_next(group->cpuset, other);
    }
    layout.distances.push_back({lower_case(hwloc_obj_type_string(group->type)),
                                hwloc_bitmap_weight(group->cpuset),
                                {static_cast<int>(first->os_index), other}});
  }
  return layout;
}

}  // namespace rclprof::calibration
