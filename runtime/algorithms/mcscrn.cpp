// MCSCR that also keeps the circulating threads on one NUMA node, and changes it now and then.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/restriction.hpp"

namespace rcl::algorithms {

constinit const Descriptor kMcscrn = {.family = Family::kInPlace,
                                      .parameters = kRestrictingParameters,
                                      .promises = kNoStarvation | kRestricts | kStaysOnNode,
                                      .acquire = Restricting<true>::acquire,
                                      .release = Restricting<true>::release,
                                      .is_free = is_vacant};

}  // namespace rcl::algorithms
