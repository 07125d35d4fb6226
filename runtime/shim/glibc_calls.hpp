#pragma once

// The guard needs a count of sections, and glibc takes a free lock of its own unseen. So it is
// given the program's calls of the functions that take those locks.

#include <cstdint>

namespace rcl::shim {

/// Has the loaded modules' calls counted, for the locks that the plan guards. Call it Inside, while
/// there is one thread. `at_start` if the program cannot have opened a library yet.
void count_glibc_calls(bool at_start);

/// By this thread so far, wrapping around.
std::uint32_t glibc_calls();

}  // namespace rcl::shim
