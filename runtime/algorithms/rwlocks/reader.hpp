#pragma once

// The read locks that each thread holds.

#include <atomic>
#include <cstdint>
#include <span>

#include "in_target/system/kernel.hpp"
#include "runtime/algorithms/parts/surplus.hpp"

namespace rcl::algorithms::rwlocks {

/// One thread's holds, in a cache line of their own. A slot is 0, or listed(), or what BRAVO
/// announces. Another thread may change it only from an announcement to kMoved.
struct alignas(2 * kCacheLine) Holds {
  using Slot = std::atomic<std::uintptr_t>;

  /// A writer has told glibc's lock of the hold that was announced here.
  static constexpr std::uintptr_t kMoved = 1;

  /// For a hold of a phase-fair lock.
  static std::uintptr_t listed(const void* lock) { return address_of(lock) | 1; }

  /// Null if no slot has the value.
  Slot* find(std::uintptr_t value) {
    for (Slot& slot : slots) {
      if (slot.load(std::memory_order_relaxed) == value) return &slot;
    }
    return nullptr;
  }

  Slot slots[kCacheLine / sizeof(Slot)];
  std::atomic<bool> claimed;
};

/// All that have ever been claimed. A forked child keeps them, as it keeps the locks.
std::span<Holds> all_holds();

/// What a thread keeps. All-zero bytes are its first state.
class Reader {
 public:
  /// Whether the caller should claim() before the thread reads, and see to it that it will
  /// retire().
  bool is_new() const { return !has_claimed_; }
  void claim();
  /// For a thread that ends. It may still read afterwards.
  void retire();

  /// Null if there was none to be had.
  Holds* holds() const { return holds_; }

  /// The thread has got a phase-fair lock for reading.
  void note(const void* lock) {
    if (Holds::Slot* slot = find(0))
      return slot->store(Holds::listed(lock), std::memory_order_relaxed);
    ++unlisted_;
  }

  /// It is about to give one back.
  void forget(const void* lock) {
    if (Holds::Slot* slot = find(Holds::listed(lock)))
      return slot->store(0, std::memory_order_relaxed);
    if (unlisted_ != 0) --unlisted_;
  }

  bool may_hold(const void* lock) const {
    return unlisted_ != 0 || find(Holds::listed(lock)) != nullptr;
  }

  Holds::Slot* find(std::uintptr_t value) const {
    return holds_ != nullptr ? holds_->find(value) : nullptr;
  }

  std::uint32_t random;  // for random_below()
  Surplus surplus;
  // Of BRAVO's locks: the reads that went to glibc, and how many of those are still held.
  std::uint32_t reads;
  std::uint32_t unannounced;

 private:
  Holds* holds_;
  std::uint32_t unlisted_;  // holds that found no slot
  bool has_claimed_;
};

}  // namespace rcl::algorithms::rwlocks
