// MCS with concurrency restriction.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/restriction.hpp"

namespace rcl::algorithms {

constinit const Descriptor kMcscr = {.family = Family::kInPlace,
                                     .parameters = kRestrictingParameters,
                                     .promises = kNoStarvation | kRestricts,
                                     .acquire = Restricting<false>::acquire,
                                     .release = Restricting<false>::release,
                                     .is_free = is_vacant};

}  // namespace rcl::algorithms
