#pragma once

// A server for unmodified programs. It runs each section on the client's stack and with the
// client's thread pointer, so its own code uses no thread-local storage.
//
// It is a bare kernel thread that glibc knows nothing of. So starting one allocates nothing and
// is safe inside any lock, and it never keeps a process alive after the last real thread.

#include <cstdint>

#include "runtime/server/mailboxes.hpp"
#include "runtime/session.hpp"
#include "runtime/shim/client.hpp"

namespace rcl::shim {

/// How a server gave a section back.
enum class Outcome : std::uint8_t {
  kFinished,
  kRefused,   // the mutex was taken, so the section never began
  kWentHome,  // see Handover::reason
};

/// The payload of a request, and of its answer.
struct Handover {
  void* context;  // null in an answer if the section was interrupted: see traps.hpp
  Outcome outcome;
  session::Homecoming reason;
  std::uint16_t client_cpu;
};

inline Handover& handover_of(Request& request) {
  static_assert(sizeof(Handover) <= Request::kPayloadBytes);
  return *reinterpret_cast<Handover*>(request.payload);
}

struct Server {
  Mailboxes mailboxes;
  Client* clients[Mailboxes::kSlots];

  // Set once, or once for each thread started.
  alignas(kCacheLine) int cpu;
  std::uint32_t index;
  std::atomic<int> tid;  // the kernel clears it when the thread is gone
  std::atomic<bool> must_stop;
  char* stacks;
  ServerLoad* load;

  // Written by the server thread, or by the section that it is running.
  alignas(kCacheLine) std::atomic<Request*> current;  // see withdraw()
  Client* client;                                     // of the section
  void* host;                                         // where the section returns to
  volatile char selector;  // for syscall user dispatch; it allows calls only from our own code
  bool began;              // the section has the mutex
  Outcome outcome;
  session::Homecoming reason;
  std::uintptr_t thread_pointer;

  /// Set by a client that wants its section back, before it signals the server.
  alignas(kCacheLine) std::atomic<Request*> eviction;
  std::atomic<session::Homecoming> eviction_reason;
};

/// The fitted server `index`, made if need be. Its thread starts at the first request.
Server* server_at(std::uint32_t index);

/// The server whose thread this is, or null.
Server* server_with_tid(int tid);

/// For whoever Mailboxes::rouse() has told to.
void start_thread(Server& server);

/// Takes a posted request back. False if the server has it, or may have it: then ask again.
bool withdraw(Server& server, Request& request);

/// Returns once every thread that was serving is gone. Requests start new ones.
void stop_servers();

/// Gives the client's slots back.
void leave_servers(Client& client);

/// Gives the calling server thread its usual signal mask.
void reset_signal_mask();

bool arm_servers();

}  // namespace rcl::shim
