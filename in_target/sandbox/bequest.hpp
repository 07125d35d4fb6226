#pragma once

// A filter outlives exec, and what we knew of it does not. These two tell the new program image.

#include <atomic>
#include <cstdint>

#include "in_target/sandbox/calls.hpp"

namespace rcl::sandbox {

/// The filters that rclprof itself is under, as "COUNT:FORBIDDEN" in hexadecimal. Unset if none.
inline constexpr const char* kInheritedVariable = "RCL_SECCOMP";

/// In the shared file: the filters that allow exec, of all that the command's processes installed.
struct Bequest {
  std::atomic<CallSet> forbidden;
  std::atomic<std::uint64_t> filters;
};

}  // namespace rcl::sandbox
