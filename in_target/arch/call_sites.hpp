#pragma once

// Whether a word on a stack can be a return address, by the code that it points to.

#include <cstdint>
#include <cstring>
#include <optional>

#include "in_target/arch/patching.hpp"

namespace rcl::arch {

inline constexpr std::size_t kLongestCall = 7;
/// From a function's start to where it has set up its frame.
inline constexpr std::uint64_t kLongestPrologue = 64;

struct CallSite {
  std::optional<std::int32_t> distance;  // from the return address to the callee, if it is direct
};

/// The call that the first kLongestCall bytes of `code` end with, if they do.
inline std::optional<CallSite> call_at_end_of(Code code) {
  constexpr unsigned char kDirect = 0xe8;
  constexpr unsigned char kIndirect = 0xff;
  if (code.size() < kLongestCall) return std::nullopt;
  if (std::int32_t distance = 0; code[kLongestCall - 1 - sizeof(distance)] == kDirect) {
    std::memcpy(&distance, &code[kLongestCall - sizeof(distance)], sizeof(distance));
    return CallSite{distance};
  }
  for (const std::size_t length : {2, 3, 4, 6, 7}) {
    const unsigned operation = code[kLongestCall - length + 1] >> 3 & 7;
    if (code[kLongestCall - length] == kIndirect && operation == 2) return CallSite{};
  }
  return std::nullopt;
}

/// Whether it begins by jumping through a table, as the stub of an import does.
inline bool is_import_stub(Code code) {
  // The jump may follow a landing pad, and have a prefix.
  for (const std::size_t at : {0, 4, 5}) {
    if (at + 2 <= code.size() && code[at] == 0xff && code[at + 1] == 0x25) return true;
  }
  return false;
}

}  // namespace rcl::arch
