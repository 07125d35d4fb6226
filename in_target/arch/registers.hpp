#pragma once

// A thread's registers, as a sample from the kernel has them.

#include <array>
#include <cstdint>
#include <span>

#include "in_target/arch/decoding.hpp"

namespace rcl::arch {

struct Registers {
  /// For perf_event_attr::sample_regs_user: ax, bx, cx, dx, si, di, bp, sp, ip, flags, and r8 to
  /// r15.
  static constexpr std::uint64_t kSampled = 0xff03ff;
  static constexpr std::size_t kSampledCount = 18;

  explicit Registers(std::span<const std::uint64_t, kSampledCount> words)
      : general{words[0], words[2], words[3], words[1], words[7], words[6], words[4], words[5]},
        pc(words[8]),
        flags(words[9]) {
    std::ranges::copy(words.subspan<10>(), general.begin() + 8);
  }

  std::uint64_t sp() const { return general[4]; }

  /// The first four, for a thread that is in a system call.
  std::array<std::uint64_t, 4> system_call_arguments() const {
    return {general[7], general[6], general[2], general[10]};
  }

  /// As unwind information numbers them, from 0.
  std::array<std::uint64_t, 16> in_dwarf_order() const {
    std::array<std::uint64_t, 16> ordered = general;
    for (std::size_t at = 0; const int number : {0, 2, 1, 3, 6, 7, 5, 4})
      ordered[at++] = general[number];
    return ordered;
  }

  /// Does what the instruction does, except to `pc`. False if that depends on more than registers.
  bool execute(const Instruction& instruction) {
    if (instruction.effect == Instruction::kNothing) return true;
    if (instruction.uses_memory || instruction.target == Instruction::kNoRegister) return false;
    const std::uint64_t sign = std::uint64_t{1} << (8 * instruction.operand_bytes - 1);
    const std::uint64_t mask = sign | (sign - 1);
    const std::uint64_t left = general[instruction.target] & mask;
    const std::uint64_t right = mask & (instruction.source != Instruction::kNoRegister
                                            ? general[instruction.source]
                                            : static_cast<std::uint64_t>(instruction.constant));
    if (instruction.effect == Instruction::kMove) {
      general[instruction.target] = right;
      return true;
    }
    const bool compares = instruction.effect == Instruction::kCompare;
    if (!compares && instruction.effect != Instruction::kTest) return false;
    const std::uint64_t result = mask & (compares ? left - right : left & right);
    flags = (result == 0 ? kZero : 0) | ((result & sign) != 0 ? kSign : 0);
    if (compares && left < right) flags |= kCarry;
    if (compares && ((left ^ right) & (left ^ result) & sign) != 0) flags |= kOverflow;
    return true;
  }

  /// Whether a branch is taken. Conditions come in pairs, of which the odd one is the opposite.
  bool satisfy(unsigned condition) const {
    const auto has = [this](std::uint64_t flag) { return (flags & flag) != 0; };
    const bool less = has(kSign) != has(kOverflow);
    const std::array holds = {has(kOverflow), has(kCarry),  has(kZero), has(kCarry | kZero),
                              has(kSign),     has(kParity), less,       less || has(kZero)};
    return holds[condition / 2] != (condition % 2 != 0);
  }

  std::array<std::uint64_t, 16> general;  // by their numbers in machine code
  std::uint64_t pc;
  std::uint64_t flags;

 private:
  static constexpr std::uint64_t kCarry = 1, kParity = 1 << 2, kZero = 1 << 6, kSign = 1 << 7,
                                 kOverflow = 1 << 11;
};

}  // namespace rcl::arch
