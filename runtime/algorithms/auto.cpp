// Moves between glibc's path, LOITER and RCL. The choice is made in runtime/adaptive/, and carried
// out by shim/adapting.cpp and library/auto_engine.cpp.

#include "runtime/algorithm.hpp"

namespace rcl::algorithms {

constinit const Descriptor kAuto = {
    .family = Family::kAdaptive,
    .parameters = {Parameter::kWait, Parameter::kSpinTicks, Parameter::kGraceTicks,
                   Parameter::kPatienceTicks, Parameter::kWindowTicks, Parameter::kFirstMode,
                   Parameter::kSwitching}};

}  // namespace rcl::algorithms
