#pragma once

// LOITER on the program's mutex, with its queue in the gate.

#include "runtime/algorithms/parts/loitering_on_mutex.hpp"
#include "runtime/shim/gate.hpp"
#include "runtime/shim/unhooked.hpp"

namespace rcl::shim::loitering {

using algorithms::loitering::kDemanded;
using algorithms::loitering::kWatched;

inline algorithms::loitering::OnMutex<Unhooked> on(pthread_mutex_t* mutex) {
  return {mutex, gate_of(mutex).word};
}

/// For any mutex, before its line is touched: the wait for that is part of what contention costs.
inline void note_arrival(const pthread_mutex_t* mutex) {
  if (Client* client = this_client) client->thread.surplus.arrive(mutex);
}

/// After the unlock, and its misses. The mutex may be gone.
inline void note_departure(const pthread_mutex_t* mutex) {
  if (Client* client = this_client) client->thread.surplus.leave(mutex, fenced_ticks);
}

/// Whether the holder must leave_gate().
inline bool is_awaited(pthread_mutex_t* mutex) {
  return on(mutex).is_watched() || has_gate_token(mutex);
}

}  // namespace rcl::shim::loitering
