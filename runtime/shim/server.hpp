#pragma once

// A server for unmodified programs. It runs each section on the client's stack and with the
// client's thread pointer, so its own code uses no thread-local storage.
//
// It is a bare kernel thread that glibc knows nothing of. So starting one allocates nothing and
// is safe inside any lock, and it never keeps a process alive after the last real thread.

#include <cstdint>
#include <span>

#include "runtime/server/mailboxes.hpp"
#include "runtime/server/rebalance.hpp"
#include "runtime/session.hpp"
#include "runtime/shim/client.hpp"

namespace rcl::shim {

/// How a server gave a section back.
enum class Outcome : std::uint8_t {
  kFinished,
  kWentHome,     // see Handover::reason
  kBusy,         // the mutex is held in place: the request stays posted, with a new context
  kRefused,      // it was held for too long
  kMisdirected,  // the client's route was out of date
};

constexpr bool has_run(Outcome outcome) { return outcome <= Outcome::kWentHome; }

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

/// Fetches the stack from `first` to `last` lines away from a context all at once, and ready for
/// writing. The range should reach from the hooks' frames into the program's.
template <int kFirst, int kLast>
void fetch_stack(const void* context) {
#pragma GCC unroll 8
  for (int line = kFirst; line <= kLast; ++line) {
    prefetch_to_write(reinterpret_cast<void*>(address_of(context) + line * kCacheLine));
  }
}

struct Server {
  static constexpr std::size_t kStackBytes = 64 * 1024;  // its own, and as much again for signals

  Mailboxes mailboxes;
  Client* clients[Mailboxes::kSlots];

  // Written seldom.
  alignas(kCacheLine) int cpu;
  std::uint32_t index;
  std::atomic<int> tid;                  // the kernel clears it when the thread is gone
  std::atomic<std::uint32_t> numa_node;  // plus one, or 0 until a thread has started
  std::atomic<bool> must_stop;
  std::atomic<bool> displaced;  // from its CPU, by lend_cpu()
  std::atomic<bool> has_cpu;    // clients have kept off it since reclaim_cpu()
  std::atomic<bool> realtime;
  bool wants_realtime;
  bool writes_thread_pointer;  // without a system call
  char* stacks;
  session::Server* record;  // null without statistics

  // Written by the server thread, or by the section that it is running.
  alignas(2 * kCacheLine) std::atomic<Request*> current;  // see withdraw()
  Client* client;                                         // of the section
  void* host;                                             // where the section returns to
  volatile char selector;  // for syscall user dispatch; it allows calls only from our own code
  volatile bool began;     // the section has the mutex, and may be evicted
  Outcome outcome;
  session::Homecoming reason;
  std::uintptr_t thread_pointer;
  Rebalancer::Move move;  // that is yet to be made, if it has a lock
  Rebalancer rebalancer;

  /// Set by a client that wants its section back, before it signals the server.
  alignas(kCacheLine) std::atomic<Request*> eviction;
  std::atomic<session::Homecoming> eviction_reason;
};

struct Servers {
  std::atomic<Server*> at[kMaxServers];
};
[[gnu::visibility("hidden")]] extern WipedOnFork<Servers> servers;

Server* make_server(std::uint32_t index);

/// The fitted server `index`, made if need be. Its thread starts at the first request.
inline Server* server_at(std::uint32_t index) {
  Server* server = servers.at[index % kMaxServers].load(std::memory_order_acquire);
  return server != nullptr ? server : make_server(index);
}

/// One for each fitted server.
std::span<BusyGauge> busy_gauges();

/// The server whose thread this is, or null.
Server* server_with_tid(int tid);

/// For whoever Mailboxes::rouse() has told to.
void start_thread(Server& server);

/// Takes a posted request back. False if the server has it, or may have it: then ask again.
bool withdraw(Server& server, Request& request);

/// Moves a server that seems to get no time on its CPU to the caller's, until its scan ends.
void lend_cpu(Server& server);

/// Returns once every thread that was serving is gone. Requests start new ones.
void stop_servers();

/// Gives the client's slots back.
void leave_servers(Client& client);

bool arm_servers();

}  // namespace rcl::shim
