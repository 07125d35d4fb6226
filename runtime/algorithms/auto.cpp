// Moves between glibc's path, MCSCR and RCL. The choice is made in runtime/adaptive/, and carried
// out by shim/adapting.cpp and library/auto_engine.cpp, with MCSCR as a gate before a mutex.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/restriction.hpp"

namespace rcl::algorithms {

constinit const Descriptor kAuto = {
    .family = Family::kAdaptive,
    .parameters = {Parameter::kWait, Parameter::kSpinTicks, Parameter::kGraceTicks,
                   Parameter::kPatienceTicks, Parameter::kWindowTicks, Parameter::kFirstMode,
                   Parameter::kSwitching},
    .acquire = Restricting<false>::acquire,
    .release = Restricting<false>::release};

}  // namespace rcl::algorithms
