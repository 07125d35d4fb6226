#pragma once

#include "profiler/collector/debug_info.hpp"

namespace rclprof {

struct FrameVariable {
  Dwarf_Die type;
  std::uint64_t start;  // above the bottom of the frame
};

/// The variables that are in scope at the call at `address`, and lie in its frame of `size` bytes.
std::vector<FrameVariable> frame_variables(DebugInfo& info, std::uint64_t address,
                                           std::uint64_t size);

}  // namespace rclprof
