// For pthread spinlocks. It is in parts/spinlock_word.hpp.

#include "runtime/algorithm.hpp"

namespace rcl::algorithms {

constinit const Descriptor kPark = {
    .family = Family::kStandingAside,
    .parameters = {Parameter::kSpinTicks, Parameter::kGraceTicks, Parameter::kPatienceTicks},
    .promises = kRestricts | kSkipsStalled};

}  // namespace rcl::algorithms
