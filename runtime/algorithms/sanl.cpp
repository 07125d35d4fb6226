// SANL, of Zhang, Chen, Cheng, Lau and Wang. Its decisions are under sanl/, and are carried out by
// library/sanl_engine.cpp and shim/sanl.cpp.

#include "runtime/algorithm.hpp"

namespace rcl::algorithms {

constinit const Descriptor kSanl = {
    .family = Family::kSanl,
    .parameters = {Parameter::kWait, Parameter::kSpinTicks, Parameter::kThetaL, Parameter::kThetaF,
                   Parameter::kIdleScans, Parameter::kBusyScans, Parameter::kRemoteTicks,
                   Parameter::kVoteMargin, Parameter::kVoteTicks},
    .promises = kNoStarvation | kDelegates};

}  // namespace rcl::algorithms
