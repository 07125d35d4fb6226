#pragma once

// SANL on an unmodified program. In place is glibc's mutex, and delegated is the lock's server, as
// for RCL. The mutex is the lock in both, so each section may choose for itself.

#include <pthread.h>

#include "runtime/shim/client.hpp"
#include "runtime/shim/policy.hpp"

namespace rcl::shim {

/// Locks a SANL mutex. `counts` may be null.
int lock_as_voted(Client& client, pthread_mutex_t* mutex, session::Counts* counts, Caller caller);

/// For a mutex that has_route(). False if it is SANL's, and this section is to run in place.
bool is_voted_to_server(pthread_mutex_t* mutex);

/// The mutex need not be SANL's, nor exist any longer.
inline void end_voted_section(const pthread_mutex_t* mutex) {
  if (Client* client = this_client) client->voters.end(mutex, ticks);
}

}  // namespace rcl::shim
