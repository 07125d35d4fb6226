// BRAVO, for reader-writer locks. It is in rwlocks/bravo.hpp.

#include "runtime/algorithm.hpp"

namespace rcl::algorithms {

constinit const Descriptor kBravo = {.family = Family::kReaderWriter, .promises = kShares};

}  // namespace rcl::algorithms
