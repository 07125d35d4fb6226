#pragma once

// Every bit that we keep inside a lock of the program's.
//
// An ordinary glibc mutex has 18 bytes that glibc leaves alone. State kept there costs no look-up,
// leaves nothing behind when the lock is freed, and is cleared by whatever makes a new lock at the
// same address. A mutex with an Exemption has no such room: the recorder keeps its two words in a
// table, and the runtime leaves it alone. A private reader-writer lock has both words in its
// padding. Fields are listed from the highest bit down.
//
// tag_word(), 64 bits: which lock this is. See Tag below.
//   18  site      The index of the locks that share this one's identity. kLostSite marks a lock
//                 that found no room or, under `apply`, one that the plan leaves alone.
//   16  instance  0 until the lock is first taken. Under `run`, it is then the index of the lock's
//                 own counts, or 1 if it has none. Under `apply`, it is a Placement:
//                    8  stage   which path the hooks take (shim::Stage)
//                    8  server  the index of the mutex's server, plus one
//   30  check     Bits of the lock's address, mixed with tag_salt. A tag that was copied along
//                 with its lock, or left in a file by another run, fails this check.
//
// spare_word(), 64 bits, under `run`: who held the lock last. See Admission below.
//   20  serial    The number of the last exclusive holder's thread, from 1.
//   12  cpu       The CPU on which that thread took the lock.
//   32  count     Exclusive acquisitions so far, wrapping around.
//
// spare_half_word(), 32 bits, under `run`, of a default mutex: the threads that wait for it lightly
// (see profiler/recorder/waiters.hpp). It is 0 while there are none.
//    4  epoch     Bits that tell this process from its parent, whose waiters a fork leaves behind.
//    6  count     How many wait.
//   22  since     When their waiting began on average, or was last blamed on a holder.
//
// spare_word() under `apply`: the gate, an in-place algorithm in front of the mutex (shim::Gate).
//   12  epoch     A hash of the process and the address. A gate of another epoch was left by a
//                 parent process, an earlier run or a copy, and counts as open.
//   20  token     What the holder got from the algorithm, or 0 if it went round the gate.
//   32  word      The algorithm's whole state. A name is the 20-bit number of a queue node.
//                   spin, backoff   0 free, 1 held, 2 held with sleepers
//                   ticket          16 the next ticket to give out, 16 the one being served
//                   clh, mcs, mcs-tp   the name of the queue's last node
//                   mcscr, mcscrn   the same, or with bit 31 set, "vacant" and the name of the
//                                   node that keeps the passive threads
//                   lifo-cr         bit 31 held, and the name of the top node
//                   loiter, auto    bit 22 the standby demands the mutex, bit 21 it is asleep,
//                                   bit 20 it is watching, and the name of the queue's last node
//
// spare_word() of a reader-writer lock under `apply`: an rwlocks::State, whose bits are listed in
// runtime/algorithms/rwlocks/bravo.hpp and phase_fair.hpp.
//
// spare_bits(), 16 bits, under `apply` with `auto` (adaptive::Mark). A section "stirs" its lock if
// it has to wait, or follows one on another CPU.
//   While the lock is quiet:               While it is measured:
//    7  epoch  when the heat was last read   8  left   sections until the next look at the clock
//    5  heat   stirs in quick succession     2  waits  since the last look, up to 3
//                                            2  stirs  since the last look, up to 3
//    4  cpu    the low bits of the CPU of the last stir, in both cases

#include <cstdint>

#include "in_target/glibc/mutex.hpp"
#include "in_target/system/clock.hpp"
#include "in_target/system/kernel.hpp"

namespace rcl {

/// Differs between program images, so that a tag left in a file by another run is not believed.
[[gnu::visibility("hidden")]] inline std::uint32_t tag_salt;

inline void choose_tag_salt() { tag_salt = static_cast<std::uint32_t>(scramble(ticks()) >> 32); }

/// The contents of tag_word().
class Tag {
 public:
  static constexpr unsigned kSiteBits = 18;
  static constexpr unsigned kInstanceBits = 16;
  static constexpr unsigned kCheckBits = 64 - kSiteBits - kInstanceBits;
  static constexpr std::uint64_t kCheckMask = (std::uint64_t{1} << kCheckBits) - 1;
  /// The instance of a lock that nobody has taken yet.
  static constexpr std::uint32_t kUnused = 0;

  explicit Tag(std::uint64_t bits) : bits_(bits) {}
  Tag(const void* lock, std::uint32_t site, std::uint32_t instance)
      : bits_((std::uint64_t{site} << kInstanceBits | instance) << kCheckBits | check(lock)) {}

  bool belongs_to(const void* lock) const { return (bits_ & kCheckMask) == check(lock); }
  std::uint32_t site() const { return static_cast<std::uint32_t>(bits_ >> (64 - kSiteBits)); }
  std::uint32_t instance() const { return static_cast<std::uint16_t>(bits_ >> kCheckBits); }
  std::uint64_t bits() const { return bits_; }

  /// Under the mask mask_of_stage() | kCheckMask, this is the same for all valid tags of one stage.
  std::uint64_t without_address(const void* lock) const {
    return bits_ ^ (address_of(lock) >> 2 & kCheckMask);
  }
  static constexpr std::uint64_t mask_of_stage(std::uint8_t bits) {
    return std::uint64_t{bits} << (kCheckBits + kInstanceBits / 2);
  }

 private:
  static std::uint64_t check(const void* lock) {
    return (address_of(lock) >> 2 ^ tag_salt) & kCheckMask;
  }

  std::uint64_t bits_;
};

/// A tag's instance under `apply`.
struct Placement {
  static constexpr unsigned kServerBits = 8;

  static Placement in(Tag tag) {
    return {tag.instance() >> kServerBits, tag.instance() % (1U << kServerBits) - 1};
  }
  std::uint32_t instance() const { return stage << kServerBits | (server + 1); }

  std::uint32_t stage;
  std::uint32_t server;
};

/// The contents of spare_word() under `run`. The lock guards it. It is 0 until the first holder.
class Admission {
 public:
  static constexpr unsigned kCountBits = 32;
  static constexpr unsigned kCpuBits = 12;
  static constexpr std::uint32_t kLastSerial = (1U << (64 - kCountBits - kCpuBits)) - 1;

  explicit Admission(std::uint64_t bits) : bits_(bits) {}
  std::uint64_t bits() const { return bits_; }

  std::uint32_t serial() const {
    return static_cast<std::uint32_t>(bits_ >> (kCountBits + kCpuBits));
  }
  std::uint32_t cpu() const { return (bits_ >> kCountBits) % (1U << kCpuBits); }
  std::uint32_t count() const { return static_cast<std::uint32_t>(bits_); }

  /// One with that holder, and no count.
  static Admission by(std::uint32_t serial, std::uint32_t cpu) {
    return Admission(std::uint64_t{serial << kCpuBits | cpu % (1U << kCpuBits)} << kCountBits);
  }

  /// The admission of this one's holder that follows `last`. This one must have no count.
  Admission after(Admission last) const { return Admission(bits_ | (last.count() + 1)); }

  /// The next admission by the same holder, in one instruction. If the count wraps, the carry
  /// changes the holder, so check the result with has_holder_of().
  Admission repeated() const { return Admission(bits_ + 1); }

  bool has_holder_of(Admission other) const { return (bits_ ^ other.bits_) >> kCountBits == 0; }

 private:
  std::uint64_t bits_;
};

}  // namespace rcl
