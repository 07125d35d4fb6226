#pragma once

#include <filesystem>

#include "in_target/system/cpu_layout.hpp"

namespace rclprof {

/// From the kernel's files under `devices`, for code in the program's process, which must not load
/// hwloc. Only `cpus` are looked at, and what cannot be read counts as a core of the fastest kind.
rcl::CpuLayout read_cpu_layout(const cpu_set_t& cpus,
                               const std::filesystem::path& devices = "/sys/devices");

}  // namespace rclprof
