// Phase-fair admission, for reader-writer locks. It is in rwlocks/phase_fair.hpp.

#include "runtime/algorithm.hpp"

namespace rcl::algorithms {

constinit const Descriptor kPhaseFair = {.family = Family::kReaderWriter,
                                         .promises = kShares | kSidesTakeTurns};

}  // namespace rcl::algorithms
