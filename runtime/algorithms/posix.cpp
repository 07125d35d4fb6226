// glibc's own mutex, which librcl and the preloaded runtime call directly.

#include "runtime/algorithm.hpp"

namespace rcl::algorithms {

constinit const Descriptor kPosix = {.family = Family::kPosix};

}  // namespace rcl::algorithms
