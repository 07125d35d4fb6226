#pragma once

// What the algorithms for reader-writer locks share. Under each of them glibc's lock stays the
// lock, and does all the waiting for a holder, so time limits and errors are its own.
//
// Their parameter `Glibc` has take(lock, request) and unlock(lock), which return as the pthread
// functions do.

#include "in_target/glibc/deadline.hpp"
#include "in_target/glibc/rwlock.hpp"
#include "runtime/algorithms/parts/waiting.hpp"
#include "runtime/algorithms/rwlocks/reader.hpp"

namespace rcl::algorithms::rwlocks {

enum class Side : std::uint8_t { kRead, kWrite };
enum class Patience : std::uint8_t { kNone, kEndless, kUntilDeadline };

/// One call of pthread_rwlock_rdlock() or its like.
struct Request {
  Side side;
  Patience patience;
  const Deadline* deadline = nullptr;

  /// If not, it gets glibc's error even from a lock that is free.
  bool is_valid() const { return patience != Patience::kUntilDeadline || deadline->is_valid(); }
};

/// A lock's own state. All-zero bytes are the first, and no other value lets a thread in wrongly.
struct State {
  FutexWord word;
  std::atomic<std::uint32_t> time;
};

inline State& state_of(pthread_rwlock_t* lock) {
  static_assert(sizeof(State) == sizeof(LockWord));
  return *reinterpret_cast<State*>(&spare_word(lock));
}

struct Outcome {
  int error = 0;
  bool gated = false;  // a read that was announced, or held back for a writer
};

inline constexpr Ticks kSpinTicks = info_of(Parameter::kSpinTicks).usual;

/// For a thread that has found the lock busy. glibc would have it sleep at once, which costs more
/// than most sections. So it first tries for a moment, unless it is surplus: then it leaves the
/// lock to the others for a nap.
template <class Glibc>
[[gnu::noinline]] int take_soon(pthread_rwlock_t* lock, Side side, Reader& reader) {
  constexpr Ticks kGrace = info_of(Parameter::kGraceTicks).usual;
  reader.surplus.arrive(lock);
  if (reader.surplus.meet_contention(lock, kGrace)) nap();
  const auto attempt = [&] { return Glibc::take(lock, {side, Patience::kNone}) == 0; };
  const int error = try_for(kSpinTicks, reader.random, attempt)
                        ? 0
                        : Glibc::take(lock, {side, Patience::kEndless});
  reader.surplus.end_wait();
  reader.surplus.leave(lock);
  return error;
}

template <class Glibc>
[[gnu::always_inline]] inline int take_in_glibc(pthread_rwlock_t* lock, Request request,
                                                Reader& reader, bool in_force) {
  if (!in_force || request.patience != Patience::kEndless) return Glibc::take(lock, request);
  if (Glibc::take(lock, {request.side, Patience::kNone}) == 0) return 0;
  return take_soon<Glibc>(lock, request.side, reader);
}

}  // namespace rcl::algorithms::rwlocks
