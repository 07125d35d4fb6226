#pragma once

// The addresses of data that machine code may mention.

#include <cstdint>
#include <cstring>

#include "in_target/arch/patching.hpp"

namespace rcl::arch {

/// Calls `visit(address)` for them all, and for many that are none, because it does not know where
/// instructions begin. `code` lies at `start`. It can hold whole addresses only if it `is_fixed`
/// there.
template <class Visit>
void for_each_possible_reference(Code code, std::uint64_t start, bool is_fixed, Visit visit) {
  constexpr unsigned kModeAndBase = 0xc7;  // of a ModRM byte
  constexpr unsigned kFromNextInstruction = 5;
  std::int32_t number = 0;
  for (std::size_t at = 1; at + sizeof(number) <= code.size(); ++at) {
    std::memcpy(&number, &code[at], sizeof(number));
    if ((code[at - 1] & kModeAndBase) == kFromNextInstruction)
      visit(start + at + sizeof(number) + static_cast<std::uint64_t>(number));
    if (is_fixed) visit(static_cast<std::uint64_t>(number));
  }
}

}  // namespace rcl::arch
