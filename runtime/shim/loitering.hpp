#pragma once

// LOITER with the program's mutex as its outer lock, and only its inner queue in the gate. A thread
// that finds the mutex free then pays for no second lock, which would outweigh a short section.

#include "common/real.hpp"
#include "runtime/shim/gate.hpp"

namespace rcl::shim::loitering {

// The gate's word, above the name of the queue's last node. Only the standby sets these.
inline constexpr std::uint32_t kWatched = 1U << algorithms::kTokenBits;  // until the next release
inline constexpr std::uint32_t kAsleep = 2 * kWatched;                   // on the word, until then
inline constexpr std::uint32_t kDemanded = 4 * kWatched;  // others must leave the mutex to it

/// For any mutex, before its line is touched: the wait for that is part of what contention costs.
inline void note_arrival(const pthread_mutex_t* mutex) {
  if (Client* client = this_client) client->thread.surplus.arrive(mutex);
}

/// After the unlock, and its misses. The mutex may be gone.
inline void note_departure(const pthread_mutex_t* mutex) {
  if (Client* client = this_client) client->thread.surplus.leave(mutex, fenced_ticks);
}

inline bool try_take(pthread_mutex_t* mutex) {
  return futex_of(mutex) == 0 && real::pthread_mutex_trylock(mutex) == 0;
}

inline bool barge(pthread_mutex_t* mutex) {
  return (spare_word(mutex).load(std::memory_order_relaxed) & kDemanded) == 0 && try_take(mutex);
}

/// Whether the holder must call release().
inline bool is_awaited(pthread_mutex_t* mutex) {
  return (spare_word(mutex).load(std::memory_order_relaxed) & kWatched) != 0 ||
         has_gate_token(mutex);
}

/// Locks the mutex. Returns kNoToken unless the thread went through the queue.
algorithms::Token acquire(pthread_mutex_t* mutex, FutexWord& word, const Parameters& parameters,
                          algorithms::Thread& thread);

/// For the mutex's holder, before it unlocks.
algorithms::Wakeup release(FutexWord& word, algorithms::Token token, const Parameters& parameters,
                           algorithms::Thread& thread);

}  // namespace rcl::shim::loitering
