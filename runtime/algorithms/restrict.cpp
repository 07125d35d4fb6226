// For glibc's own locks. It is in parts/glibc_word.hpp.

#include "runtime/algorithm.hpp"

namespace rcl::algorithms {

constinit const Descriptor kRestrict = {
    .family = Family::kStandingAside,
    .parameters = {Parameter::kSpinTicks, Parameter::kGraceTicks, Parameter::kPatienceTicks},
    .promises = kNoStarvation | kRestricts | kSkipsStalled};

}  // namespace rcl::algorithms
