#pragma once

// Running a section on a server. The program's mutex stays the lock: the section takes it once it
// is there. So a section may come home at any point, and sections in place mix with delegated ones.

#include <pthread.h>
#include <sys/prctl.h>

#include "common/unwind.hpp"
#include "runtime/shim/client.hpp"
#include "runtime/shim/server.hpp"

namespace rcl::shim {

/// Locks `mutex`, and returns on fitted server `index` if it can. `counts` may be null.
int lock_on_server(Client& client, pthread_mutex_t* mutex, std::uint32_t index,
                   session::Counts* counts, Caller caller);

/// For a thread that is away. It comes home if this ends the section that it left for.
int unlock_on_server(Client& client, pthread_mutex_t* mutex);

/// Returns on the calling thread's own kernel thread.
void come_home(session::Homecoming reason);

/// Lets `call` make system calls from the server, if that is where it runs. For wake-ups, which
/// neither block for long nor care which thread makes them.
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
