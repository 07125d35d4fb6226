#pragma once

// All that `auto` writes for each section: 16 bits on the lock's own cache line, so that counting
// costs no miss. The lock guards them. Any value is valid, and at worst mistimes one look.

#include <cstdint>

#include "in_target/system/clock.hpp"

namespace rcl::adaptive {

/// A section *stirs* its lock if it has to wait, or follows one on another CPU.
class Mark {
 public:
  static constexpr std::uint32_t kLongestStride = 255;
  static constexpr std::uint32_t kMany = 3;  // where the counts of stirs and waits stop

  Mark() = default;
  explicit Mark(std::uint16_t bits) : bits_(bits) {}
  std::uint16_t bits() const { return bits_; }

  bool was_on(std::uint32_t cpu) const { return get(kCpu) == cpu % (1U << kCpu.width); }

  /// Counts a stir of a quiet lock. True once 32 have come in a few milliseconds.
  bool warm_up(std::uint32_t cpu) {
    set(kCpu, cpu);
    set(kHeat, get(kHeat) + 1);
    if (get(kHeat) % kStirsPerReading != 0) return false;
    const std::uint32_t last_epoch = get(kEpoch);
    set(kEpoch, static_cast<std::uint32_t>(ticks() >> kEpochShift));
    if ((get(kEpoch) - last_epoch) % (1U << kEpoch.width) <= 1) return get(kHeat) == 0;
    set(kHeat, 0);
    return false;
  }

  // The rest is for a lock that is being measured.

  void stir(std::uint32_t cpu, bool waited) {
    set(kCpu, cpu);
    if (stirs() < kMany) set(kStirs, stirs() + 1);
    if (waited && waits() < kMany) set(kWaits, waits() + 1);
  }
  std::uint32_t stirs() const { return get(kStirs); }
  std::uint32_t waits() const { return get(kWaits); }

  /// Whether the section in progress is to end with a look at the clock.
  bool is_due() const { return get(kLeft) <= 1; }
  std::uint32_t left() const { return get(kLeft); }
  void count_section() { bits_ -= 1U << kLeft.shift; }
  void look_again_in(std::uint32_t sections) {
    set(kStirs, 0);
    set(kWaits, 0);
    set(kLeft, sections);
  }

 private:
  struct Field {
    unsigned shift;
    unsigned width;
  };
  // in_target/lock_bits.hpp says what each field means.
  static constexpr Field kCpu{0, 4};
  static constexpr Field kHeat{4, 5};  // while quiet
  static constexpr Field kEpoch{9, 7};
  static constexpr Field kStirs{4, 2};  // while measured
  static constexpr Field kWaits{6, 2};
  static constexpr Field kLeft{8, 8};
  static constexpr std::uint32_t kStirsPerReading = 8;
  static constexpr unsigned kEpochShift = 21;

  std::uint32_t get(Field field) const { return (bits_ >> field.shift) % (1U << field.width); }
  void set(Field field, std::uint32_t value) {
    const std::uint32_t mask = ((1U << field.width) - 1) << field.shift;
    bits_ = static_cast<std::uint16_t>((bits_ & ~mask) | (value << field.shift & mask));
  }

  std::uint16_t bits_ = 0;
};

}  // namespace rcl::adaptive
