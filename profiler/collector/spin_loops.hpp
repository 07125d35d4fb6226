#pragma once

// Recognising a loop that only waits, from its machine code. Such a loop is *quiet*: it computes
// next to nothing, stores nothing but its own attempts, and keeps reading one place in memory.

#include <libelf.h>

#include <cstdint>
#include <map>
#include <optional>
#include <set>

#include "in_target/arch/registers.hpp"

namespace rclprof {

/// The executable segment of a file that holds some address. It is empty if none does.
struct CodeSegment {
  CodeSegment(Elf* file, std::uint64_t address);
  CodeSegment(rcl::arch::Code its_bytes, std::uint64_t its_start)
      : bytes(its_bytes), start(its_start) {}

  rcl::arch::Instruction at(std::uint64_t address) const;

  rcl::arch::Code bytes;
  std::uint64_t start = 0;  // as the file counts addresses
};

enum class Spin : std::uint8_t {
  kNone,
  kWatching,  // it waits for memory to change, for all that the code shows
  kForLock,   // it stores a constant if it can, or has taken a ticket or joined a queue
};

/// Whether the instruction at `address`, or the one before it, is a pause.
bool is_at_pause(const CodeSegment& code, std::uint64_t address);

/// The quiet loop through one instruction, if there is one.
class QuietLoop {
 public:
  /// With `after_call`, `address` is where a call returns that yields, sleeps or pauses.
  QuietLoop(const CodeSegment& code, std::uint64_t address, bool after_call);

  Spin spin() const { return spin_; }
  bool has_attempt() const { return has_attempt_; }

  /// Whether a thread with these registers is about to go round again. Absent if that depends on
  /// memory. `registers.pc` must be the loop's address.
  std::optional<bool> goes_round(rcl::arch::Registers registers) const;

 private:
  using Steps = std::map<std::uint64_t, rcl::arch::Instruction>;

  bool stores_constant(const rcl::arch::Instruction& attempt) const;
  bool follows_ticket(const CodeSegment& code) const;

  Steps steps_;  // of the loop, by address
  Spin spin_ = Spin::kNone;
  bool has_attempt_ = false;
};

}  // namespace rclprof
