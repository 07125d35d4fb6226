#pragma once

// A decoder for the few instructions that a waiting loop is made of. Any other is kOther, and its
// length is not known.

#include <cstring>

#include "in_target/arch/instructions.hpp"
#include "in_target/arch/patching.hpp"

namespace rcl::arch {

struct Instruction {
  enum Effect : std::uint8_t {
    kOther,
    kNothing,
    kPause,
    kMove,     // `source` or `constant` into `target`
    kCompute,  // anything else that changes only `target`, the flags or the thread's own stack
    kTest,     // sets the flags by `target` AND `source` or `constant`
    kCompare,  // or by their difference
    kAttempt,  // an atomic exchange, compare-and-swap or bit test that stores `source`
    kCount,    // an atomic addition that returns the old value
    kStore,
    kBranch,  // by `condition`
    kJump,
    kCall,
  };
  static constexpr int kNoRegister = -1;

  Effect effect = kOther;
  std::size_t length = 0;
  std::size_t operand_bytes = 4;
  int target = kNoRegister;  // registers go by their numbers in machine code
  int source = kNoRegister;
  std::int64_t constant = 0;  // for a branch, a jump or a direct call: the distance
  unsigned condition = 0;
  bool uses_memory = false;
  bool polls = false;    // it reads memory other than the stack,
  unsigned address = 0;  // at a place that depends on these registers, a bit each
};

namespace detail {

/// An Instruction that fills itself in.
class Decoder : private Instruction {
 public:
  explicit Decoder(Code code) : start_(code.data()), next_(code.data()) {}

  Instruction decode() && {
    read_prefixes();
    const unsigned char opcode = *next_++;
    effect = opcode == 0x0f ? two_bytes(*next_++) : one_byte(opcode);
    length = static_cast<std::size_t>(next_ - start_);
    return *this;
  }

 private:
  static constexpr unsigned kWide = 8, kRegExtended = 4, kIndexExtended = 2,
                            kOtherExtended = 1;  // REX
  static constexpr int kStackPointer = 4, kFramePointer = 5;

  void read_prefixes() {
    for (; next_ - start_ < 4; ++next_) {
      if (*next_ == 0xf0) {
        locked_ = true;
      } else if (*next_ == 0xf3) {
        repeated_ = true;
      } else if (*next_ == 0x66) {
        operand_bytes = 2;
      } else if (*next_ != 0x2e && *next_ != 0x3e) {  // padding, or a hint
        break;
      }
    }
    if ((*next_ & 0xf0) == 0x40) rex_ = *next_++;
    if ((rex_ & kWide) != 0) operand_bytes = 8;
  }

  int extended(unsigned number, unsigned bit) const {
    return static_cast<int>(number + ((rex_ & bit) != 0 ? 8 : 0));
  }

  /// Sets `reg_`, and `other_` unless the second operand is in memory.
  void read_operands() {
    const Operands operands(next_[0]);
    reg_ = extended(operands.reg, kRegExtended);
    group_ = operands.reg;
    if (operands.other_is_register()) {
      other_ = extended(operands.other, kOtherExtended);
    } else {
      const bool indexed = operands.other == 4;
      const int base = extended(indexed ? next_[1] & 7 : operands.other, kOtherExtended);
      const int index = indexed ? extended(next_[1] >> 3 & 7, kIndexExtended) : kStackPointer;
      const bool has_base = operands.mode != 0 || base % 8 != kFramePointer;
      address = (has_base ? 1U << base : 0) | (index != kStackPointer ? 1U << index : 0);
      // Locals lie below a frame pointer. Without one, that register may point anywhere.
      const auto offset = static_cast<signed char>(next_[operands.bytes(next_[1]) - 1]);
      on_stack_ = has_base && (base == kStackPointer || (base == kFramePointer && offset < 0));
      uses_memory = true;
    }
    next_ += operands.bytes(next_[1]);
  }

  void read_constant(std::size_t bytes) {
    std::int64_t value = 0;
    std::memcpy(&value, next_, bytes);
    const auto unused_bits = static_cast<int>(64 - 8 * bytes);
    constant =
        static_cast<std::int64_t>(static_cast<std::uint64_t>(value) << unused_bits) >> unused_bits;
    next_ += bytes;
  }
  void read_full_constant() { read_constant(std::min<std::size_t>(operand_bytes, 4)); }

  /// Most opcodes come in pairs, of which the even one works on bytes.
  void size_by(unsigned char opcode) {
    if (opcode % 2 == 0) operand_bytes = 1;
  }

  Effect reading(Effect result, int to, int from) {
    target = to;
    source = from;
    polls = uses_memory && !on_stack_;
    return result;
  }

  Effect writing_other(Effect result, int from) {
    if (uses_memory && !on_stack_) return locked_ ? kOther : kStore;
    target = other_;
    source = from;
    return uses_memory ? kCompute : result;
  }

  Effect atomic(Effect result, int to, int from) {
    return uses_memory ? reading(result, to, from) : kOther;
  }

  Effect jumping(Effect result, unsigned char opcode, std::size_t bytes) {
    condition = opcode % 16;
    read_constant(bytes);
    return result;
  }

  /// Eight operations, each in six forms.
  Effect arithmetic(unsigned char opcode) {
    const bool compares = opcode / 8 == 7;
    size_by(opcode);
    if (opcode % 8 >= 4) {
      read_full_constant();
      return reading(compares ? kCompare : kCompute, 0, kNoRegister);
    }
    read_operands();
    if (opcode / 8 == 6 && reg_ == other_) return reading(kMove, reg_, kNoRegister);  // xor clears
    if (opcode % 8 >= 2) return reading(compares ? kCompare : kCompute, reg_, other_);
    return compares ? reading(kCompare, other_, reg_) : writing_other(kCompute, reg_);
  }

  Effect one_byte(unsigned char opcode) {
    if (opcode < 0x40 && opcode % 8 < 6) return arithmetic(opcode);
    if (opcode / 16 == 0x7) return jumping(kBranch, opcode, 1);
    if (opcode / 16 == 0xb) {
      read_constant(opcode < 0xb8 ? 1 : operand_bytes);
      return reading(kMove, extended(opcode % 8, kOtherExtended), kNoRegister);
    }
    switch (opcode) {
      case 0x90:
        return repeated_ ? kPause : kNothing;
      case 0x98:
        return reading(kCompute, 0, 0);
      case 0xa8:
      case 0xa9:
        size_by(opcode);
        read_full_constant();
        return reading(kTest, 0, kNoRegister);
      case 0xe8:
        return jumping(kCall, opcode, 4);
      case 0xe9:
        return jumping(kJump, opcode, 4);
      case 0xeb:
        return jumping(kJump, opcode, 1);
      default:
        break;
    }
    size_by(opcode);
    read_operands();
    switch (opcode) {
      case 0x63:
      case 0x8a:
      case 0x8b:
        return reading(kMove, reg_, other_);
      case 0x80:
      case 0x81:
      case 0x83:
        opcode == 0x81 ? read_full_constant() : read_constant(1);
        return group_ == 7 ? reading(kCompare, other_, kNoRegister)
                           : writing_other(kCompute, kNoRegister);
      case 0x84:
      case 0x85:
        return reading(kTest, other_, reg_);
      case 0x86:
      case 0x87:
        return atomic(kAttempt, reg_, reg_);
      case 0x88:
      case 0x89:
        return writing_other(kMove, reg_);
      case 0x8d:  // lea
        uses_memory = false;
        return reading(kCompute, reg_, kNoRegister);
      case 0xc0:
      case 0xc1:  // shifts
        read_constant(1);
        return writing_other(kCompute, kNoRegister);
      case 0xd1:
      case 0xd3:
        return writing_other(kCompute, kNoRegister);
      case 0xc6:
      case 0xc7:
        read_full_constant();
        return writing_other(kMove, kNoRegister);
      case 0xf6:
      case 0xf7:
        if (group_ != 0) return kOther;
        read_full_constant();
        return reading(kTest, other_, kNoRegister);
      case 0xfe:
      case 0xff:  // inc, dec and an indirect call
        return group_ <= 1 ? writing_other(kCompute, kNoRegister) : group_ == 2 ? kCall : kOther;
      default:
        return kOther;
    }
  }

  Effect two_bytes(unsigned char opcode) {
    if (opcode / 16 == 0x8) return jumping(kBranch, opcode, 4);
    read_operands();
    if (opcode / 16 == 0x4) return reading(kCompute, reg_, other_);       // cmov
    if (opcode / 16 == 0x9) return writing_other(kCompute, kNoRegister);  // setcc
    switch (opcode) {
      case 0x1e:
      case 0x1f:
        return kNothing;
      case 0xb6:
      case 0xb7:
      case 0xbe:
      case 0xbf:
        operand_bytes = opcode % 2 + 1;
        return reading(kMove, reg_, other_);
      case 0xb0:
      case 0xb1:
        return atomic(kAttempt, 0, reg_);
      case 0xab:
        return atomic(kAttempt, kNoRegister, kNoRegister);
      case 0xba:  // bt and bts
        read_constant(1);
        return group_ == 5   ? atomic(kAttempt, kNoRegister, kNoRegister)
               : group_ == 4 ? reading(kCompute, kNoRegister, other_)
                             : kOther;
      case 0xc0:
      case 0xc1:
        return atomic(kCount, reg_, reg_);
      default:
        return kOther;
    }
  }

  const unsigned char* start_;
  const unsigned char* next_;
  unsigned rex_ = 0;
  unsigned group_ = 0;  // the field of `reg_`, where it is part of the opcode
  int reg_ = 0;
  int other_ = kNoRegister;
  bool locked_ = false;
  bool repeated_ = false;
  bool on_stack_ = false;
};

}  // namespace detail

inline constexpr std::size_t kPauseBytes = 2;

inline Instruction decode(Code code) {
  constexpr std::size_t kMostRead = 24;
  return code.size() >= kMostRead ? detail::Decoder(code).decode() : Instruction();
}

}  // namespace rcl::arch
