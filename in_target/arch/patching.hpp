#pragma once

// Recognising and redirecting machine code. None of this decodes whole instructions: a pattern is
// believed only together with an address that chance would not give.

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>

namespace rcl::arch {

using Code = std::span<const unsigned char>;

/// A jump or a call to an address.
using Branch = std::array<unsigned char, 5>;
inline constexpr std::size_t kFunctionAlignment = 16;

namespace detail {

inline constexpr unsigned char kCall = 0xe8;
inline constexpr unsigned char kJump = 0xe9;

inline bool contains(Code code, std::initializer_list<unsigned char> bytes) {
  return std::search(code.begin(), code.end(), bytes.begin(), bytes.end()) != code.end();
}

/// What the 32 bits at `field`, which end an instruction, refer to.
inline const unsigned char* target_of(const unsigned char* field) {
  std::int32_t distance = 0;
  std::memcpy(&distance, field, sizeof(distance));
  return field + sizeof(distance) + distance;
}

inline std::optional<Branch> branch(unsigned char opcode, const void* from, const void* to) {
  const auto distance = reinterpret_cast<std::intptr_t>(to) -
                        reinterpret_cast<std::intptr_t>(from) - std::ssize(Branch());
  const auto field = static_cast<std::int32_t>(distance);
  if (field != distance) return {};
  Branch bytes = {opcode};
  std::memcpy(&bytes[1], &field, sizeof(field));
  return bytes;
}

}  // namespace detail

/// These are absent if `to` is out of reach.
inline std::optional<Branch> jump(const void* from, const void* to) {
  return detail::branch(detail::kJump, from, to);
}
inline std::optional<Branch> call(const void* from, const void* to) {
  return detail::branch(detail::kCall, from, to);
}

/// Where a jump may go in a function: after any mark that indirect calls need. Null if a debugger
/// or another tool has been there first.
inline const unsigned char* free_entry_of(Code function) {
  constexpr unsigned char kBreakpoint = 0xcc;
  constexpr std::size_t kMarkBytes = 4;
  if (function.size() < kMarkBytes + sizeof(Branch)) return nullptr;
  const bool marked = detail::contains(function.first(kMarkBytes), {0xf3, 0x0f, 0x1e, 0xfa});
  const unsigned char* entry = function.data() + (marked ? kMarkBytes : 0);
  const bool taken = entry[0] == detail::kJump || entry[0] == kBreakpoint ||
                     function[0] == kBreakpoint || (entry[0] == 0xff && entry[1] == 0x25) ||
                     (entry[0] == 0x48 && entry[1] == 0xb8);  // a jump through memory, or rax
  return taken ? nullptr : entry;
}

inline bool calls_futex(Code code) {
  return detail::contains(code, {0xb8, 0xca, 0, 0, 0}) && detail::contains(code, {0x0f, 0x05});
}

/// Whether it exchanges a register with the word that its first argument points to.
inline bool exchanges_argument(Code code) {
  const auto is_exchange = [](unsigned char opcode, unsigned char operands) {
    return opcode == 0x87 && (operands & 0xc7) == 0x07;
  };
  return std::adjacent_find(code.begin(), code.end(), is_exchange) != code.end();
}

/// Whether it flips these bits of its second argument.
inline bool flips_second_argument(Code code, unsigned char bits) {
  return detail::contains(code, {0x80, 0xf6, bits}) || detail::contains(code, {0x81, 0xf6, bits});
}

/// Calls `visit(instruction, target)` for whatever looks like a direct call.
template <class Visit>
void for_each_call(Code code, const Visit& visit) {
  for (std::size_t at = 0; at + sizeof(Branch) <= code.size(); ++at) {
    if (code[at] == detail::kCall) visit(&code[at], detail::target_of(&code[at + 1]));
  }
}

/// The global of the first atomic compare-and-swap of 32 bits. Null if there is none.
inline const void* first_swapped_global(Code code) {
  constexpr std::size_t kLongest = 9;  // lock, REX, two of opcode, operands and a distance
  for (std::size_t at = 0; at + kLongest <= code.size(); ++at) {
    const unsigned char* next = &code[at + 1] + (code[at + 1] == 0x44 ? 1 : 0);
    if (code[at] == 0xf0 && next[0] == 0x0f && next[1] == 0xb1 && (next[2] & 0xc7) == 0x05) {
      return detail::target_of(next + 3);
    }
  }
  return nullptr;
}

}  // namespace rcl::arch
