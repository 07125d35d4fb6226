// Runs a seccomp filter, which is a classic BPF program, on a call that is only partly known. Where
// a jump depends on something unknown, both ways are followed.

#include "in_target/sandbox/filter.hpp"

#include <linux/seccomp.h>

#include <bit>
#include <cstddef>
#include <optional>

namespace rcl::sandbox {
namespace {

/// Absent if it is unknown.
using Word = std::optional<std::uint32_t>;

struct Machine {
  Word accumulator = 0;
  Word index = 0;
  Word memory[BPF_MEMWORDS];
};

Word calculate(unsigned operation, Word first, Word second) {
  if (operation == BPF_AND && (first == 0U || second == 0U)) return 0;
  if (!first || !second) return {};
  switch (operation) {
    case BPF_ADD:
      return *first + *second;
    case BPF_SUB:
      return *first - *second;
    case BPF_MUL:
      return *first * *second;
    case BPF_DIV:
      return *second != 0 ? Word(*first / *second) : Word();
    case BPF_AND:
      return *first & *second;
    case BPF_OR:
      return *first | *second;
    case BPF_XOR:
      return *first ^ *second;
    case BPF_LSH:
      return *first << *second % 32;
    case BPF_RSH:
      return *first >> *second % 32;
    case BPF_NEG:
      return 0 - *first;
    default:
      return {};
  }
}

std::optional<bool> compare(unsigned operation, Word first, Word second) {
  if (!first || !second) return {};
  switch (operation) {
    case BPF_JEQ:
      return *first == *second;
    case BPF_JGT:
      return *first > *second;
    case BPF_JGE:
      return *first >= *second;
    case BPF_JSET:
      return (*first & *second) != 0;
    default:
      return {};
  }
}

/// What the filter may answer.
class Outcomes {
 public:
  Outcomes(Filter filter, const Call& call) : filter_(filter), call_(call) { follow(0, {}, 0); }

  bool may_allow() const { return may_allow_; }
  bool may_refuse() const { return may_refuse_; }

 private:
  /// These bound the stack and the time that a filter can cost.
  static constexpr int kMaxForks = 24;
  static constexpr int kMaxSteps = 16 * BPF_MAXINSNS;

  /// A word of seccomp_data.
  Word input_at(std::uint32_t offset) const {
    static_assert(std::endian::native == std::endian::little);
    if (offset == offsetof(seccomp_data, nr)) return static_cast<std::uint32_t>(call_.number);
    if (offset == offsetof(seccomp_data, arch)) return arch::kAuditName;
    const std::size_t place = offset - offsetof(seccomp_data, args);
    if (place >= sizeof(call_.arguments)) return {};
    const long argument = call_.arguments[place / sizeof(long)];
    if (argument == kAny) return {};
    return static_cast<std::uint32_t>(argument >> (place % sizeof(long) * CHAR_BIT));
  }

  Word load(const sock_filter& instruction, const Machine& machine) const {
    switch (BPF_MODE(instruction.code)) {
      case BPF_ABS:
        return input_at(instruction.k);
      case BPF_IMM:
        return instruction.k;
      case BPF_MEM:
        return machine.memory[instruction.k % BPF_MEMWORDS];
      case BPF_LEN:
        return sizeof(seccomp_data);
      default:
        return {};
    }
  }

  void answer(Word result) {
    const std::uint32_t action = result.value_or(0) & SECCOMP_RET_ACTION_FULL;
    const bool allows = action == SECCOMP_RET_ALLOW || action == SECCOMP_RET_LOG;
    may_allow_ = may_allow_ || allows || !result;
    may_refuse_ = may_refuse_ || !allows;
  }

  // NOLINTNEXTLINE(misc-no-recursion): kMaxForks bounds it
  void follow(std::size_t at, Machine machine, int forks) {
    for (; at < filter_.size() && forks <= kMaxForks && ++steps_ <= kMaxSteps; ++at) {
      const sock_filter& instruction = filter_[at];
      const unsigned operation = BPF_OP(instruction.code);
      const Word operand = BPF_SRC(instruction.code) == BPF_X ? machine.index : instruction.k;
      switch (BPF_CLASS(instruction.code)) {
        case BPF_LD:
          machine.accumulator = load(instruction, machine);
          break;
        case BPF_LDX:
          machine.index = load(instruction, machine);
          break;
        case BPF_ST:
          machine.memory[instruction.k % BPF_MEMWORDS] = machine.accumulator;
          break;
        case BPF_STX:
          machine.memory[instruction.k % BPF_MEMWORDS] = machine.index;
          break;
        case BPF_ALU:
          machine.accumulator = calculate(operation, machine.accumulator, operand);
          break;
        case BPF_MISC:
          if (BPF_MISCOP(instruction.code) == BPF_TAX) machine.index = machine.accumulator;
          machine.accumulator = machine.index;
          break;
        case BPF_JMP:
          if (operation == BPF_JA) {
            at += instruction.k;
          } else {
            const std::optional<bool> holds = compare(operation, machine.accumulator, operand);
            if (!holds) follow(at + 1 + instruction.jt, machine, forks + 1);
            at += holds.value_or(false) ? instruction.jt : instruction.jf;
          }
          break;
        default:
          return answer(BPF_RVAL(instruction.code) == BPF_A ? machine.accumulator : instruction.k);
      }
    }
    answer({});
  }

  Filter filter_;
  const Call& call_;
  int steps_ = 0;
  bool may_allow_ = false;
  bool may_refuse_ = false;
};

}  // namespace

bool always_allows(Filter filter, const Call& call) { return !Outcomes(filter, call).may_refuse(); }

bool may_allow(Filter filter, const Call& call) { return Outcomes(filter, call).may_allow(); }

}  // namespace rcl::sandbox
