#pragma once

// LOITER for a lock that is a bare word, with no room for a queue, and whose uncontended path is
// not ours. A thread that finds it held tries for a moment. If that fails, or if it is surplus, it
// becomes the standby of the lock's Room, or sleeps there until that is its turn.
//
// Such locks are also taken in signal handlers, and by threads that have suspended all others. So
// no thread depends on another waiter: each wait in a room has a limit.

#include "runtime/algorithms/parts/loitering.hpp"
#include "runtime/algorithms/parts/surplus.hpp"

namespace rcl::algorithms::standing_aside {

/// All-zero bytes are an empty one. It serves one lock at a time.
class alignas(kCacheLine) Room {
 public:
  /// Returns when the caller should stand by. Another lock's room does not hold it up.
  void enter(const void* lock) {
    const std::uint32_t name = name_of(lock);
    for (std::uint32_t seen = 0; !standby_.compare_exchange_strong(seen, name); seen = 0) {
      if ((seen & ~kSleepers) != name) return;
      if (standby_.compare_exchange_strong(seen, name | kSleepers) &&
          futex_wait(standby_, name | kSleepers, &kLongestSleep) != -EAGAIN)
        return;
    }
  }

  /// The longest sleeper is the next standby. The place stays taken while it wakes, or the thread
  /// that has just lost the lock would always get there first.
  void leave(const void* lock) {
    const std::uint32_t name = name_of(lock);
    std::uint32_t seen = name;
    if (standby_.compare_exchange_strong(seen, 0) || seen != (name | kSleepers)) return;
    if (futex_wake(standby_) > 0) return;
    standby_ = 0;
    futex_wake(standby_, INT_MAX);  // any that have fallen asleep since
  }

  /// The lock whose standby has run out of patience, or null.
  std::atomic<const void*> demanded;

 private:
  static constexpr timespec kLongestSleep{0, 20'000'000};
  static constexpr std::uint32_t kSleepers = 1;
  static constexpr std::uint32_t kTaken = 2;

  static std::uint32_t name_of(const void* lock) {
    return (static_cast<std::uint32_t>(address_of(lock)) & ~kSleepers) | kTaken;
  }

  FutexWord standby_;  // 0, or the low bits of the lock's address with the two above
};

struct Rooms {
  static constexpr unsigned kBits = 6;

  Room& of(const void* lock) { return all[scramble(address_of(lock)) >> (64 - kBits)]; }

  Room all[1 << kBits];
};

/// What a thread keeps between its waits. All-zero bytes are a valid state.
struct Waiter {
  Surplus surplus;
  std::uint32_t random;
};

/// A Word, as loitering::stand_by() sees it.
template <class Word>
struct Watched : Word {
  /// Nothing counts the releases. But each wipes the mark that a waiter leaves on a held word, and
  /// a word that is free at several looks in a row is idle.
  std::uint32_t watch() {
    constexpr Ticks kLooks = 6;
    std::uint32_t seen = this->mark();
    for (Ticks looks = 1; seen == Word::kFree && looks < kLooks; ++looks) {
      spin_for(grace / (2 * kLooks));
      seen = this->mark();
    }
    return seen;
  }
  static bool was_released(std::uint32_t before, std::uint32_t seen) { return seen != before; }

  Ticks grace;
};

/// Takes a lock that was found held, and returns whether that was by way of its room. `Word` has:
///   word, room   the lock, and Rooms::of() it
///   kFree        the word's value while nobody holds it
///   try_take()   takes it if it is free
///   mark()       leaves a mark on it if it is held, and returns its value
/// and take_idle(), sleep() and demand(), as for loitering::stand_by().
template <class Word>
bool take(Word lock, const Parameters& parameters, Waiter& waiter) {
  const void* address = &lock.word;
  const Ticks grace = parameters[Parameter::kGraceTicks];
  // Only contended sections are seen, so the time "outside" includes all the others. A thread is
  // then surplus only if it has to wait nearly every time.
  waiter.surplus.arrive(address);
  const bool stands_aside =
      waiter.surplus.meet_contention(address, grace) ||
      !try_for(parameters[Parameter::kSpinTicks], waiter.random, [&] {
        return lock.room.demanded.load(std::memory_order_relaxed) != address && lock.try_take();
      });
  if (stands_aside) {
    lock.room.enter(address);
    Watched<Word> watched{lock, grace};
    loitering::stand_by(watched, lock.word, grace, parameters);
    lock.room.leave(address);
  }
  waiter.surplus.end_wait();
  waiter.surplus.leave(address);
  return stands_aside;
}

}  // namespace rcl::algorithms::standing_aside
