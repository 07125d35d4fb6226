#pragma once

// BRAVO (Dice and Kogan, USENIX ATC 2019). While a lock is *biased*, a reader only announces itself
// in its own Holds, and writes nothing that others read. A writer revokes the bias. It comes back
// once nine times as long as that took has passed, which bounds what revoking can cost.
//
// The paper's writer takes the lock, and then waits for the announced readers. That would keep new
// readers out, and glibc's default lets them in. So ours first *moves* each announced hold into
// glibc's lock, by taking a read lock in the reader's stead, and then waits as any writer does.

#include "runtime/algorithms/rwlocks/request.hpp"

namespace rcl::algorithms::rwlocks {

/// Whether a thread has given back a read lock that another took. POSIX forbids that, but glibc
/// allows it. The taker's Holds are wrong from then on, so no lock is biased again.
[[gnu::visibility("hidden")]] inline constinit std::atomic<bool> holds_change_hands{false};

/// The paths without a bias must cost little more than glibc's. So all that is rare is in functions
/// of their own, which take this by value and so leave it in registers.
template <class Glibc>
class Bravo {
 public:
  Bravo(pthread_rwlock_t* lock, Reader& reader) : lock_(lock), reader_(reader) {}

  /// Unless it is `in_force`, it only leaves the bias behind.
  [[gnu::always_inline]] Outcome take(Request request, bool in_force) const {
    if (request.side == Side::kWrite) return {write(*this, request, in_force)};
    const std::uint32_t seen = state().word.load(std::memory_order_acquire);
    if ((seen & kBiased) != 0 && in_force && request.is_valid() && announce(seen))
      return {.gated = true};
    if (in_force || (seen & kBiased) != 0 || request.patience != Patience::kEndless)
      return {read_in_glibc(*this, request, in_force)};
    ++reader_.unannounced;
    return {Glibc::take(lock_, request)};
  }

  [[gnu::always_inline]] int unlock() const {
    const std::uint32_t seen = state().word.load(std::memory_order_acquire);
    if (may_be_announced(seen)) {
      Holds::Slot* slot = reader_.find(announcement(seen));
      return slot != nullptr && withdraw(*slot, announcement(seen)) ? 0 : unlock_unsure(*this);
    }
    if (!is_held_for_writing(lock_)) {
      if (reader_.unannounced == 0) return unlock_unsure(*this);
      --reader_.unannounced;
    }
    return Glibc::unlock(lock_);
  }

 private:
  // State::word, from the bottom. With neither of the first two bits, no hold is only announced.
  static constexpr std::uint32_t kBiased = 1;
  static constexpr std::uint32_t kRevoking = 2;
  // The rest number the biases, from a random start. So a slow writer cannot end a later revocation
  // than its own. Their low 12 bits are in each announcement, to tell it from one that was left at
  // an earlier lock in the same place, as when a forked child initialises a held lock again.
  static constexpr unsigned kEpochShift = 2;
  static constexpr unsigned kAddressBits = 52;

  // State::time is when the bias may return, in units of 2^10 ticks, wrapping around.
  static constexpr unsigned kTimeShift = 10;
  static constexpr std::uint32_t kLongestBan = 1 << 18;
  static constexpr Ticks kBanPerRevocation = 9;
  /// For what a revocation costs the readers afterwards, in cache misses.
  static constexpr Ticks kHiddenCost = 1000;
  static constexpr std::uint32_t kReadsPerLookAtClock = 32;

  static bool may_be_announced(std::uint32_t word) { return (word & (kBiased | kRevoking)) != 0; }

  std::uintptr_t announcement(std::uint32_t word) const {
    return address_of(lock_) ^ std::uintptr_t{word >> kEpochShift} << kAddressBits;
  }

  /// False if a writer has moved the hold.
  static bool withdraw(Holds::Slot& slot, std::uintptr_t announced) {
    return slot.compare_exchange_strong(announced, 0);
  }

  State& state() const { return state_of(lock_); }

  /// The slot is written before the word is read again, and revoke() does the opposite. So one of
  /// the two sees the other.
  [[gnu::always_inline]] bool announce(std::uint32_t seen) const {
    Holds::Slot* slot = reader_.find(0);
    if (slot == nullptr) return false;
    slot->exchange(announcement(seen));
    return state().word == seen || !withdraw(*slot, announcement(seen));
  }

  [[gnu::noinline]] static int read_in_glibc(Bravo self, Request request, bool in_force) {
    if (!in_force) revoke(self);
    const int error = take_in_glibc<Glibc>(self.lock_, request, self.reader_, in_force);
    if (error != 0) return error;
    ++self.reader_.unannounced;
    if (in_force && ++self.reader_.reads % kReadsPerLookAtClock == 0) self.bias_if_allowed();
    return 0;
  }

  /// For a reader, whose hold keeps writers out meanwhile.
  void bias_if_allowed() const {
    std::uint32_t seen = state().word.load(std::memory_order_relaxed);
    if (may_be_announced(seen) || has_writer(lock_) || holds_change_hands) return;
    const auto now = static_cast<std::uint32_t>(ticks() >> kTimeShift);
    if (state().time.load(std::memory_order_relaxed) - now <= kLongestBan) return;
    const std::uint32_t epoch =
        seen != 0 ? (seen >> kEpochShift) + 1 : random_below(reader_.random, UINT32_MAX);
    state().word.compare_exchange_strong(seen, epoch << kEpochShift | kBiased);
  }

  /// A reader may bias the lock until the writer has it, so the writer looks again then.
  [[gnu::noinline]] static int write(Bravo self, Request request, bool in_force) {
    for (;; Glibc::unlock(self.lock_)) {
      if (may_be_announced(self.state().word)) revoke(self);
      const int error = take_in_glibc<Glibc>(self.lock_, request, self.reader_, in_force);
      if (error != 0 || !may_be_announced(self.state().word)) return error;
    }
  }

  /// For a read lock that has been moved, that was taken before the bias, or that another thread
  /// took. That one may only have announced it.
  [[gnu::noinline]] static int unlock_unsure(Bravo self) {
    Reader& reader = self.reader_;
    if (Holds::Slot* moved = reader.find(Holds::kMoved)) {
      moved->store(0, std::memory_order_relaxed);
      ++reader.unannounced;
    }
    const bool is_own = reader.unannounced != 0 && has_readers(self.lock_);
    if (is_own) {
      --reader.unannounced;
    } else {
      holds_change_hands = true;
      poll_until([&] { return revoke(self) || keeps_writer_waiting(self.lock_); });
    }
    return Glibc::unlock(self.lock_);
  }

  /// Ends the bias, and returns whether glibc's lock now knows of the holds that were announced. It
  /// fails while another writer keeps readers out. Several threads may do this at once.
  [[gnu::noinline]] static bool revoke(Bravo self) { return self.end_bias(); }

  bool end_bias() const {
    std::uint32_t seen = state().word;
    while ((seen & kBiased) != 0 &&
           !state().word.compare_exchange_weak(seen, (seen ^ kBiased) | kRevoking)) {
    }
    if (!may_be_announced(seen)) return true;
    const Ticks started = ticks();
    const std::uintptr_t announced = announcement(seen);
    for (Holds& holds : all_holds()) {
      for (Holds::Slot& slot : holds.slots) {
        if (slot != announced) continue;
        if (Glibc::take(lock_, {Side::kRead, Patience::kNone}) != 0) return false;
        std::uintptr_t expected = announced;
        if (!slot.compare_exchange_strong(expected, Holds::kMoved)) Glibc::unlock(lock_);
      }
    }
    ban_bias(started);
    const std::uint32_t unbiased = seen & ~(kBiased | kRevoking);
    seen = unbiased | kRevoking;
    state().word.compare_exchange_strong(seen, unbiased);
    return true;
  }

  void ban_bias(Ticks revoked_at) const {
    const Ticks now = ticks();
    const Ticks ban = kBanPerRevocation * (elapsed(revoked_at, now) + kHiddenCost) >> kTimeShift;
    state().time.store(
        static_cast<std::uint32_t>((now >> kTimeShift) + std::min<Ticks>(ban, kLongestBan)),
        std::memory_order_relaxed);
  }

  pthread_rwlock_t* lock_;
  Reader& reader_;
};

}  // namespace rcl::algorithms::rwlocks
