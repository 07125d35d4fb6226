#pragma once

// libunwind's numbers for the three registers that a stack walk follows.

#include <libunwind.h>

namespace rcl::arch {

inline constexpr unw_regnum_t kProgramCounter = UNW_X86_64_RIP;
inline constexpr unw_regnum_t kStackPointer = UNW_X86_64_RSP;
inline constexpr unw_regnum_t kFramePointer = UNW_X86_64_RBP;

}  // namespace rcl::arch
