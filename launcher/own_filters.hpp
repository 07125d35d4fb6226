#pragma once

// The seccomp filters that rclprof was started under, and that its children therefore inherit.

#include <cstdint>

#include "in_target/sandbox/calls.hpp"

namespace rclprof {

struct OwnFilters {
  std::uint64_t count = 0;
  rcl::sandbox::CallSet forbidden = 0;  // of the calls that the preloaded libraries make
};

/// Found once, by trying the calls in throw-away children.
const OwnFilters& own_filters();

/// Whether rclprof would survive making this system call, which must be harmless when all its
/// arguments are -1.
bool survives_call(long number);

}  // namespace rclprof
