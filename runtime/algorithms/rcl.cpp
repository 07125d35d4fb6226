// Remote Core Locks. The servers are under server/, library/ and shim/.

#include "runtime/algorithm.hpp"

namespace rcl::algorithms {

constinit const Descriptor kRcl = {.family = Family::kServer,
                                   .promises = kNoStarvation | kDelegates};

}  // namespace rcl::algorithms
