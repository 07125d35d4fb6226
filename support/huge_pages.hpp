#pragma once

#include <cstdint>

namespace rclprof {

/// Has about the next `bytes` of this thread's allocations come from huge pages, if they are many
/// and the kernel agrees. From then on the process keeps whatever memory it frees.
void prefer_huge_pages(std::uint64_t bytes);

}  // namespace rclprof
