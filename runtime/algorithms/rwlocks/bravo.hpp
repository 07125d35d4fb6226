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

template <class Glibc>
class Bravo {
 public:
  /// Unless it is `in_force`, it only leaves the bias behind.
  Bravo(pthread_rwlock_t* lock, State& state, Reader& reader, bool in_force)
      : lock_(lock), state_(state), reader_(reader), in_force_(in_force) {}

  [[gnu::always_inline]] Outcome take(Request request) {
    if (request.side == Side::kWrite) return {Bravo(*this).write(request)};
    if (in_force_ && request.is_valid() && announce()) [[likely]]
      return {.gated = true};
    return {Bravo(*this).read_in_glibc(request)};
  }

  [[gnu::always_inline]] int unlock() {
    const std::uint32_t seen = state_.word.load(std::memory_order_acquire);
    if ((seen & (kBiased | kRevoking)) != 0) [[likely]] {
      Holds::Slot* slot = reader_.find(announcement(seen));
      if (slot != nullptr && withdraw(*slot, announcement(seen))) [[likely]]
        return 0;
    }
    return Bravo(*this).unlock_in_glibc();
  }

 private:
  // State::word, from the bottom. With neither of the first two bits, no hold is only announced.
  static constexpr std::uint32_t kBiased = 1;
  static constexpr std::uint32_t kRevoking = 2;
  // 18 bits count the writers from before they revoke until glibc has answered. They bar a new
  // bias.
  static constexpr std::uint32_t kWriter = 4;
  // The top 12 bits are drawn for each bias. They tell its announcements from those that were left
  // at an earlier lock in the same place, as when a forked child initialises a held lock again.
  static constexpr unsigned kEpochShift = 20;
  static constexpr unsigned kAddressBits = 52;

  // State::time is when the bias may return, in units of 2^10 ticks, wrapping around.
  static constexpr unsigned kTimeShift = 10;
  static constexpr std::uint32_t kLongestBan = 1 << 18;
  static constexpr Ticks kBanPerRevocation = 9;
  /// For what a revocation costs the readers afterwards, in cache misses.
  static constexpr Ticks kHiddenCost = 1000;
  static constexpr std::uint32_t kReadsPerLookAtClock = 8;

  std::uintptr_t announcement(std::uint32_t word) const {
    return address_of(lock_) ^ std::uintptr_t{word >> kEpochShift} << kAddressBits;
  }

  /// False if a writer has moved the hold.
  static bool withdraw(Holds::Slot& slot, std::uintptr_t announced) {
    return slot.compare_exchange_strong(announced, 0);
  }

  /// The slot is written before the word is read again, and revoke() does the opposite. So one of
  /// the two sees the other.
  [[gnu::always_inline]] bool announce() {
    const std::uint32_t seen = state_.word.load(std::memory_order_acquire);
    Holds::Slot* slot = (seen & kBiased) != 0 ? reader_.find(0) : nullptr;
    if (slot == nullptr) return false;
    slot->exchange(announcement(seen));
    return (state_.word == seen && !has_writer(lock_)) || !withdraw(*slot, announcement(seen));
  }

  int take_in_glibc(Request request) {
    return in_force_ ? take_soon<Glibc>(lock_, request, reader_) : Glibc::take(lock_, request);
  }

  [[gnu::noinline]] int read_in_glibc(Request request) {
    const int error = take_in_glibc(request);
    if (error != 0) return error;
    reader_.note(lock_);
    if (in_force_ && random_below(reader_.random, kReadsPerLookAtClock) == 0) bias_if_allowed();
    return 0;
  }

  /// For a reader, whose hold keeps writers out meanwhile.
  void bias_if_allowed() {
    std::uint32_t seen = state_.word.load(std::memory_order_relaxed);
    if (seen % (1U << kEpochShift) != 0 || has_writer(lock_) || holds_change_hands) return;
    const auto now = static_cast<std::uint32_t>(ticks() >> kTimeShift);
    if (state_.time.load(std::memory_order_relaxed) - now <= kLongestBan) return;
    state_.word.compare_exchange_strong(seen, next_random(reader_.random) << kEpochShift | kBiased);
  }

  [[gnu::noinline]] int write(Request request) {
    bar_bias();
    const int error = take_in_glibc(request);
    state_.word -= kWriter;
    return error;
  }

  [[gnu::noinline]] int unlock_in_glibc() {
    const Reader::Hold hold =
        is_held_for_writing(lock_) ? Reader::Hold::kListed : reader_.forget(lock_);
    if (hold != Reader::Hold::kListed) {  // it may be one that another thread has announced
      if (hold == Reader::Hold::kAnotherThreads) holds_change_hands = true;
      bar_bias();
      state_.word -= kWriter;
    }
    return Glibc::unlock(lock_);
  }

  /// Counts the caller as a writer, and returns once glibc's lock knows of every hold.
  void bar_bias() {
    std::uint32_t seen = state_.word.load(std::memory_order_relaxed);
    const auto barred = [&] {
      return ((seen & kBiased) != 0 ? (seen ^ kBiased) | kRevoking : seen) + kWriter;
    };
    while (!state_.word.compare_exchange_weak(seen, barred())) {
    }
    if ((seen & (kBiased | kRevoking)) != 0) revoke(announcement(seen));
  }

  /// Several writers may do this at once. If one is refused the read lock, another has finished and
  /// gone on, and the announcement is from a reader that is about to withdraw it.
  void revoke(std::uintptr_t announced) {
    const Ticks started = ticks();
    for (Holds& holds : all_holds()) {
      for (Holds::Slot& slot : holds.slots) {
        if (slot != announced || Glibc::take(lock_, {Side::kRead, Patience::kNone}) != 0) continue;
        std::uintptr_t seen = announced;
        if (!slot.compare_exchange_strong(seen, Holds::counted(lock_))) Glibc::unlock(lock_);
      }
    }
    const Ticks now = ticks();
    const Ticks ban = kBanPerRevocation * (elapsed(started, now) + kHiddenCost) >> kTimeShift;
    state_.time.store(
        static_cast<std::uint32_t>((now >> kTimeShift) + std::min<Ticks>(ban, kLongestBan)),
        std::memory_order_relaxed);
    state_.word &= ~kRevoking;
  }

  pthread_rwlock_t* lock_;
  State& state_;
  Reader& reader_;
  bool in_force_;
};

}  // namespace rcl::algorithms::rwlocks
