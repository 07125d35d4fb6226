#pragma once

// The read locks that each thread holds.

#include <atomic>
#include <cstdint>
#include <span>

#include "in_target/system/kernel.hpp"

namespace rcl::algorithms::rwlocks {

/// One thread's holds, in a cache line of their own. A slot is 0, or counted(), or what BRAVO
/// announces. Another thread may change it only from an announcement to counted().
struct alignas(2 * kCacheLine) Holds {
  using Slot = std::atomic<std::uintptr_t>;

  /// For a hold that glibc's lock knows of.
  static std::uintptr_t counted(const void* lock) { return address_of(lock) | 1; }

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

  /// The thread has got a read lock from glibc.
  void note(const void* lock) {
    if (Holds::Slot* slot = find(0))
      return slot->store(Holds::counted(lock), std::memory_order_relaxed);
    ++unlisted_;
  }

  enum class Hold : std::uint8_t { kListed, kUnlisted, kAnotherThreads };

  /// It is about to give one back.
  Hold forget(const void* lock) {
    if (Holds::Slot* slot = find(Holds::counted(lock))) {
      slot->store(0, std::memory_order_relaxed);
      return Hold::kListed;
    }
    if (unlisted_ == 0) return Hold::kAnotherThreads;
    --unlisted_;
    return Hold::kUnlisted;
  }

  bool may_hold(const void* lock) const {
    return unlisted_ != 0 || find(Holds::counted(lock)) != nullptr;
  }

  Holds::Slot* find(std::uintptr_t value) const {
    return holds_ != nullptr ? holds_->find(value) : nullptr;
  }

  std::uint32_t random;  // for random_below()

 private:
  Holds* holds_;
  std::uint32_t unlisted_;  // holds that found no slot
  bool has_claimed_;
};

}  // namespace rcl::algorithms::rwlocks
