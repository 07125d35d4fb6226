#pragma once

// The machine as hwloc sees it. Its variables HWLOC_XMLFILE and HWLOC_SYNTHETIC stand in another.

#include <memory>
#include <string>

#include "in_target/system/cpu_layout.hpp"

struct hwloc_topology;

namespace rclprof {

using Hardware = std::unique_ptr<hwloc_topology, void (*)(hwloc_topology*)>;

/// This machine, or one in hwloc's synthetic form. Null if hwloc cannot load it.
Hardware load_hardware(const std::string& synthetic = "");

/// Of this machine.
rcl::CpuLayout own_cpu_layout();

}  // namespace rclprof
