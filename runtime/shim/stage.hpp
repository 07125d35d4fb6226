#pragma once

// Which path the hooks take for a lock. It is kept in the Placement of the lock's tag.

#include "in_target/lock_bits.hpp"
#include "runtime/algorithm.hpp"

namespace rcl::shim {

enum class Stage : std::uint8_t {
  kNone,         // the general path, for a mutex that has not been locked yet or has no short cut
  kLoitering,    // LOITER's, for good
  kRestricting,  // MCSCR's or MCSCRN's
  kQuietButCounted,  // `auto`'s kQuiet, with statistics
  kBiasing,          // BRAVO's

  kGuarded = 0x10,  // plus the number of the planned algorithm

  // These are `auto`'s while it does not measure the mutex,
  kQuiet = 0x40,
  kSparse,   // busy, and resting in LOITER
  kResting,  // busy, and resting in glibc
  // and these while it does, in the order of adaptive::Mode.
  kPosix = 0x46,
  kRestricted,
  kDelegated,
};
static_assert(kAlgorithmNames.size() <= 0x40 - 0x10);

// The shards of a table are in all of `auto`'s stages at once, and one short cut must serve them.
// So those from kQuiet to kRestricted agree in these bits, and the measured ones have one more.
inline constexpr std::uint8_t kBitsOfAutoInPlace = 0xf8;
inline constexpr std::uint8_t kMeasuredBit = 0x04;

inline Stage stage_in(Tag tag) { return static_cast<Stage>(Placement::in(tag).stage); }

inline Stage stage_of(pthread_mutex_t* mutex) {
  const Tag tag(tag_word(mutex).load(std::memory_order_relaxed));
  return tag.belongs_to(mutex) ? stage_in(tag) : Stage::kNone;
}

constexpr Stage first_stage(Algorithm algorithm, bool guarded) {
  if (guarded) {
    return static_cast<Stage>(static_cast<unsigned>(Stage::kGuarded) +
                              static_cast<unsigned>(algorithm));
  }
  if (algorithm == Algorithm::kLoiter) return Stage::kLoitering;
  if (algorithm == Algorithm::kBravo) return Stage::kBiasing;
  const bool restricts = algorithm == Algorithm::kMcscr || algorithm == Algorithm::kMcscrn;
  return restricts ? Stage::kRestricting : Stage::kNone;
}

constexpr bool is_guarded(Stage stage) { return stage >= Stage::kGuarded && stage < Stage::kQuiet; }

/// For a stage that is_guarded().
constexpr Algorithm algorithm_in(Stage stage) {
  return static_cast<Algorithm>(static_cast<unsigned>(stage) -
                                static_cast<unsigned>(Stage::kGuarded));
}

constexpr Stage without_guard(Stage stage) {
  return is_guarded(stage) ? first_stage(algorithm_in(stage), false) : stage;
}

constexpr bool is_unmeasured(Stage stage) {
  return stage >= Stage::kQuiet && stage <= Stage::kResting;
}

constexpr bool is_resting(Stage stage) {
  return stage == Stage::kSparse || stage == Stage::kResting;
}

/// For a stage without_guard().
constexpr bool loiters_in(Stage stage) {
  return stage == Stage::kLoitering || stage == Stage::kSparse || stage == Stage::kRestricted;
}

constexpr bool is_measured(Stage stage) { return stage >= Stage::kPosix; }

}  // namespace rcl::shim
