#pragma once

// Running a section on a server. The program's mutex stays the lock: the section takes it once it
// is there. So a section may come home at any point, and sections in place mix with delegated ones.

#include <pthread.h>
#include <sys/prctl.h>

#include "in_target/unwind/unwind.hpp"
#include "runtime/shim/client.hpp"
#include "runtime/shim/server.hpp"

namespace rcl::shim {

/// Locks an RCL mutex, and returns on its server if it can. `counts` may be null.
int lock_on_server(Client& client, pthread_mutex_t* mutex, session::Counts* counts, Caller caller);

/// Whether the calling thread remembers where this mutex goes.
inline bool has_route(const pthread_mutex_t* mutex) {
  Client* client = this_client;
  return client != nullptr && client->route_for(mutex).mutex == mutex;
}

/// Locks a mutex that has_route(), and counts the acquisition. If the route is of no use, this
/// calls `otherwise`.
int lock_by_route(pthread_mutex_t* mutex, Caller caller,
                  int (*otherwise)(pthread_mutex_t*, Caller));

/// For a thread that is away. It comes home if this ends the section that it left for.
int unlock_on_server(Client& client, pthread_mutex_t* mutex);

/// Returns on the calling thread's own kernel thread.
void come_home(session::Homecoming reason);

/// Lets `call` make system calls from the server, if that is where it runs. For wake-ups, which
/// seldom block and do not care which thread makes them.
template <class Call>
int call_from_anywhere(const Call& call) {
  const Client* client = this_client;
  if (client == nullptr || !client->is_away()) return call();
  Server& server = *client->server;
  server.selector = SYSCALL_DISPATCH_FILTER_ALLOW;
  const int result = call();
  if (client->is_away()) server.selector = SYSCALL_DISPATCH_FILTER_BLOCK;
  return result;
}

}  // namespace rcl::shim
