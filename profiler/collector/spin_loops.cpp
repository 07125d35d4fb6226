#include "profiler/collector/spin_loops.hpp"

#include <gelf.h>

#include <algorithm>
#include <vector>

namespace rclprof {
namespace {

using rcl::arch::Instruction;
using LoopSteps = std::map<std::uint64_t, Instruction>;

constexpr std::size_t kMaxExploredSteps = 96;
constexpr std::uint64_t kMaxBytesFromTicket = 96;
constexpr int kMaxStepsToBranch = 6;

std::vector<std::uint64_t> successors_of(std::uint64_t address, const Instruction& step) {
  const std::uint64_t next = address + step.length;
  const std::uint64_t far = next + static_cast<std::uint64_t>(step.constant);
  if (step.effect == Instruction::kJump) return {far};
  if (step.effect == Instruction::kBranch) return {next, far};
  return {next};
}

/// A store that is sequentially consistent is an exchange too, but nobody looks at its result.
bool is_result_checked(const CodeSegment& code, std::uint64_t address, const Instruction& attempt) {
  const bool sets_flags =
      attempt.target != attempt.source || attempt.source == Instruction::kNoRegister;
  for (int steps = 0; steps < kMaxStepsToBranch; ++steps) {
    const Instruction step = code.at(address += code.at(address).length);
    if (step.effect == Instruction::kBranch) return sets_flags;
    if (step.effect == Instruction::kOther || step.effect == Instruction::kCall) return false;
    const bool looks = step.effect == Instruction::kTest || step.effect == Instruction::kCompare;
    if (step.source == attempt.target || (looks && step.target == attempt.target)) return true;
  }
  return false;
}

/// All that can follow `from` by steps for which `allowed(address, step)`.
LoopSteps explore(const CodeSegment& code, std::uint64_t from, const auto& allowed) {
  LoopSteps steps;
  std::vector<std::uint64_t> open = {from};
  for (std::size_t next = 0; next < open.size() && steps.size() < kMaxExploredSteps; ++next) {
    const std::uint64_t address = open[next];
    const Instruction step = code.at(address);
    if (step.effect == Instruction::kOther || !allowed(address, step) ||
        !steps.emplace(address, step).second)
      continue;
    std::ranges::copy(successors_of(address, step), std::back_inserter(open));
  }
  return steps;
}

/// Keeps the steps from which `goal` is reached again.
void keep_those_leading_to(std::uint64_t goal, LoopSteps& steps) {
  std::set<std::uint64_t> leading;
  const auto leads = [&](std::uint64_t next) { return next == goal || leading.contains(next); };
  for (std::size_t known = SIZE_MAX; known != leading.size();) {
    known = leading.size();
    for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
      if (std::ranges::any_of(successors_of(step->first, step->second), leads))
        leading.insert(step->first);
    }
  }
  std::erase_if(steps, [&](const auto& step) { return !leading.contains(step.first); });
}

bool writes(const Instruction& step, int number) {
  return step.target == number && number != Instruction::kNoRegister &&
         step.effect != Instruction::kTest && step.effect != Instruction::kCompare;
}

/// A search or a walk along a list reads somewhere else each time. Reloading the same pointer, as
/// unoptimised code does, changes nothing.
bool moves_on(const Instruction& poll, const LoopSteps& steps) {
  return std::ranges::any_of(steps, [&](const auto& entry) {
    const Instruction& step = entry.second;
    if (!writes(step, step.target) || (poll.address >> step.target & 1) == 0) return false;
    const bool from_itself = step.polls && (step.address >> step.target & 1) != 0;
    const bool reloaded = std::ranges::any_of(steps, [&](const auto& other) {
      return writes(other.second, step.target) && other.second.effect == Instruction::kMove &&
             other.second.uses_memory && !other.second.polls;
    });
    return !reloaded &&
           (from_itself || (step.effect == Instruction::kCompute && step.address != 0) ||
            (step.effect == Instruction::kCompute && step.constant != 0));
  });
}

}  // namespace

CodeSegment::CodeSegment(Elf* file, std::uint64_t address) {
  std::size_t size = 0;
  const char* image = file != nullptr ? elf_rawfile(file, &size) : nullptr;
  GElf_Phdr segment;
  for (int index = 0; image != nullptr && gelf_getphdr(file, index, &segment) != nullptr; ++index) {
    if (segment.p_type != PT_LOAD || (segment.p_flags & PF_X) == 0 ||
        address - segment.p_vaddr >= segment.p_filesz || segment.p_offset > size) {
      continue;
    }
    // What follows the segment in the file is harmless, and lets its last instructions be decoded.
    bytes = {reinterpret_cast<const unsigned char*>(image) + segment.p_offset,
             size - segment.p_offset};
    start = segment.p_vaddr;
  }
}

Instruction CodeSegment::at(std::uint64_t address) const {
  return address - start < bytes.size() ? rcl::arch::decode(bytes.subspan(address - start))
                                        : Instruction();
}

bool is_at_pause(const CodeSegment& code, std::uint64_t address) {
  return code.at(address).effect == Instruction::kPause ||
         code.at(address - rcl::arch::kPauseBytes).effect == Instruction::kPause;
}

QuietLoop::QuietLoop(const CodeSegment& code, std::uint64_t address, bool after_call) {
  steps_ = explore(code, address, [&](std::uint64_t at, const Instruction& step) {
    if (step.effect == Instruction::kCall) return after_call && at + step.length == address;
    if (step.effect == Instruction::kAttempt) return is_result_checked(code, at, step);
    return step.effect != Instruction::kStore && step.effect != Instruction::kCount;
  });
  keep_those_leading_to(address, steps_);
  bool polls = false;
  bool locks = false;
  for (const auto& [at, step] : steps_) {
    if (step.polls && moves_on(step, steps_)) return;
    polls = polls || step.polls;
    has_attempt_ = has_attempt_ || step.effect == Instruction::kAttempt;
    locks = locks || (step.effect == Instruction::kAttempt && stores_constant(step));
  }
  if (polls) spin_ = locks || follows_ticket(code) ? Spin::kForLock : Spin::kWatching;
}

/// A lock is taken by storing 1, or the thread's id. A queue's taker stores what it has computed,
/// and an event's stores 0.
bool QuietLoop::stores_constant(const Instruction& attempt) const {
  const auto is_written = [&](int number) {
    return std::ranges::any_of(steps_,
                               [=](const auto& step) { return writes(step.second, number); });
  };
  // An exchange's register also receives its result, so only the step before it that sets it
  // counts.
  const Instruction* setter = nullptr;
  for (const auto& [at, step] : steps_) {
    if (&step == &attempt && setter != nullptr) break;
    if (&step != &attempt && writes(step, attempt.source)) setter = &step;
  }
  if (setter == nullptr) return true;
  if (setter->effect != Instruction::kMove || setter->polls) return false;
  if (setter->uses_memory) return true;
  return setter->source == Instruction::kNoRegister ? setter->constant != 0
                                                    : !is_written(setter->source);
}

/// A ticket lock adds before it waits, and a queue lock exchanges a pointer. There is no decoding
/// backwards, so every byte is tried as the start of an instruction.
bool QuietLoop::follows_ticket(const CodeSegment& code) const {
  const std::uint64_t first = steps_.begin()->first;
  for (std::uint64_t at = first - std::min(first, kMaxBytesFromTicket); at < first; ++at) {
    const Instruction step = code.at(at);
    const bool joins_queue =
        step.effect == Instruction::kAttempt && step.operand_bytes == sizeof(void*);
    if (step.effect != Instruction::kCount && !joins_queue) continue;
    const LoopSteps after = explore(
        code, at + step.length,
        [](std::uint64_t, const Instruction& next) { return next.effect != Instruction::kCall; });
    if (after.contains(first)) return true;
  }
  return false;
}

std::optional<bool> QuietLoop::goes_round(rcl::arch::Registers registers) const {
  for (int count = 0; count < kMaxStepsToBranch; ++count) {
    const auto found = steps_.find(registers.pc);
    if (found == steps_.end()) return false;
    const Instruction& step = found->second;
    const std::vector<std::uint64_t> next = successors_of(registers.pc, step);
    if (step.effect == Instruction::kBranch) {
      const std::uint64_t chosen = next[registers.satisfy(step.condition) ? 1 : 0];
      // Finding the lock free leads to an attempt, which is in the loop too, but is no waiting.
      std::uint64_t at = chosen;
      while (steps_.contains(at) && steps_.at(at).effect == Instruction::kMove &&
             !steps_.at(at).polls)
        at += steps_.at(at).length;
      const bool other_stays = steps_.contains(next[0]) && steps_.contains(next[1]);
      return steps_.contains(at) && !(other_stays && steps_.at(at).effect == Instruction::kAttempt);
    }
    if (step.effect != Instruction::kJump && !registers.execute(step)) return std::nullopt;
    registers.pc = next.front();
  }
  return std::nullopt;
}

}  // namespace rclprof
