#pragma once

// Just enough decoding of machine code to see that it does nothing but get a call ready.

#include <cstddef>
#include <span>

namespace rcl::arch {

inline constexpr std::size_t kMaxCallPreparationBytes = 64;

namespace detail {

/// An instruction's ModRM byte, which names a register and a second operand.
struct Operands {
  explicit Operands(unsigned char byte) : mode(byte >> 6), reg(byte >> 3 & 7), other(byte & 7) {}

  bool other_is_register() const { return mode == 3; }

  /// With the scale-index-base byte that may come `next`, and any displacement.
  std::size_t bytes(unsigned char next) const {
    if (other_is_register()) return 1;
    const bool indexed = other == 4;
    const bool absolute = mode == 0 && (indexed ? next & 7 : other) == 5;
    return 1 + (indexed ? 1 : 0) + (mode == 2 || absolute ? 4 : mode);
  }

  unsigned mode;
  unsigned reg;
  unsigned other;
};

/// rax, rcx, rdx, rsi and rdi, which the coming call overwrites. Nothing put there can be kept.
constexpr bool is_scratch(unsigned number, bool extended) {
  return !extended && (number <= 2 || number >= 6);
}

/// The length of the instruction at `code`, if it only computes in scratch registers or checks a
/// result. Otherwise 0. At least five bytes can be read.
inline std::size_t harmless_length(const unsigned char* code) {
  const bool has_prefix = (code[0] & 0xf0) == 0x40;
  const bool reg_extended = has_prefix && (code[0] & 4) != 0;
  const bool other_extended = has_prefix && (code[0] & 1) != 0;
  if (has_prefix) ++code;
  const std::size_t opcode_end = has_prefix ? 2 : 1;
  const Operands operands(code[1]);
  const std::size_t length = opcode_end + operands.bytes(code[2]);
  const bool sets_scratch = is_scratch(operands.reg, reg_extended);
  const bool sets_other_scratch =
      operands.other_is_register() && is_scratch(operands.other, other_extended);
  switch (code[0]) {
    case 0x90:  // nop
    case 0x98:  // cltq
      return opcode_end;
    case 0x03:  // add, movslq, mov and lea, into the register
    case 0x63:
    case 0x8b:
    case 0x8d:
      return sets_scratch ? length : 0;
    case 0x01:  // add and mov, into the other operand
    case 0x89:
      return sets_other_scratch ? length : 0;
    case 0x83:  // arithmetic and shifts by a constant
    case 0xc1:
      return sets_other_scratch ? length + 1 : 0;
    case 0xbf:  // mov of a constant into edi
      return other_extended ? 0 : opcode_end + 4;
    case 0x85:  // test of the lock's result, and the jump to its error path
      return operands.other_is_register() && operands.other == 0 && operands.reg == 0 ? length : 0;
    case 0x75:
      return opcode_end + 1;
    case 0x0f:
      return code[1] == 0x85 ? opcode_end + 5 : 0;
    default:
      return 0;
  }
}

}  // namespace detail

/// Whether `code`, which ends with a call, has no effect other than to set that call's argument.
inline bool only_prepares_call(std::span<const unsigned char> code) {
  constexpr std::size_t kDirectCall = 5;
  constexpr std::size_t kCallThroughTable = 6;
  while (code.size() >= kDirectCall) {
    if (code.size() == kDirectCall) return code[0] == 0xe8;
    if (code.size() == kCallThroughTable && code[0] == 0xff && code[1] == 0x15) return true;
    const std::size_t length = detail::harmless_length(code.data());
    if (length == 0 || length > code.size()) return false;
    code = code.subspan(length);
  }
  return false;
}

}  // namespace rcl::arch
