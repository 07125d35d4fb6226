#pragma once

// An in-place algorithm as a gate in front of the program's mutex. Threads that would wait do so at
// the gate, and the mutex is free when they get to it. Try-locks, timed locks and the return from a
// condition wait take the mutex directly, and keep glibc's behaviour.

#include <pthread.h>

#include "in_target/lock_bits.hpp"
#include "runtime/shim/client.hpp"

namespace rcl::shim {

/// The mutex's spare word. Its bits are listed in in_target/lock_bits.hpp.
struct Gate {
  FutexWord word;  // the algorithm's
  /// The epoch, over the holder's token or 0. The token is guarded by the mutex, and is kept here
  /// since another thread may unlock a normal mutex.
  std::atomic<std::uint32_t> holder;

  // For reading and writing both halves at once.
  static constexpr unsigned kHolderShift = 32;
  static constexpr std::uint64_t kTokenMask = std::uint64_t{algorithms::kNameMask} << kHolderShift;
  static std::uint32_t holder_in(std::uint64_t both) {
    return static_cast<std::uint32_t>(both >> kHolderShift);
  }
  static std::uint64_t open_in(std::uint32_t epoch) { return std::uint64_t{epoch} << kHolderShift; }
};

inline Gate& gate_of(pthread_mutex_t* mutex) { return reinterpret_cast<Gate&>(spare_word(mutex)); }

/// `counts` may be null.
int lock_through_gate(Client& client, pthread_mutex_t* mutex, const session::FlatPlan::Lock& entry,
                      session::Counts* counts);

/// Whether the mutex's holder may have come through the gate.
inline bool may_hold_gate(pthread_mutex_t* mutex) {
  return spare_word(mutex).load(std::memory_order_relaxed) != 0 && is_ordinary(mutex);
}

/// The same, and exact, for an algorithm that the mutex's holder may or may not have used.
inline bool has_gate_token(pthread_mutex_t* mutex) {
  return (spare_word(mutex).load(std::memory_order_relaxed) & Gate::kTokenMask) != 0;
}

/// Whether any thread holds the gate or waits at it.
bool gate_is_in_use(pthread_mutex_t* mutex);

/// Opens the gate if the mutex is about to be released. The caller releases it, and then delivers
/// the result, so that the mutex is not touched once it is free.
algorithms::Wakeup leave_gate(pthread_mutex_t* mutex);

}  // namespace rcl::shim
