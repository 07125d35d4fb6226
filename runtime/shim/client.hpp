#pragma once

// What the runtime keeps for each of the program's threads.

#include <algorithm>
#include <csignal>
#include <cstdint>

#include "in_target/memory/memory.hpp"
#include "in_target/startup/process.hpp"
#include "runtime/algorithms/parts/thread.hpp"
#include "runtime/algorithms/sanl/voting.hpp"
#include "runtime/server/mailboxes.hpp"
#include "runtime/session.hpp"
#include "runtime/shim/first_look.hpp"

namespace rcl::shim {

struct Server;

/// Where an RCL mutex went last time. Its tag shares a cache line with the word that the server
/// writes, so the client does not read it again: the server checks that the route still holds.
struct Route {
  pthread_mutex_t* mutex;
  std::uint64_t tag;
  session::Counts* counts;  // null without statistics
  bool knows_owner;
  std::uint8_t distrust;  // how many more locks must pass before a route is kept here
};

/// The trouble that delegating a call site has given lately. While it is high the site's sections
/// run in place, but for an occasional one that finds out whether things have changed.
class Trouble {
 public:
  bool is_high() const { return score_ >= kHigh; }

  void note_success() { add(-1); }

  void note_trap() {
    add(kPerTrap);
    blames_server_ = false;
  }

  void note_withdrawal() {
    add(kPerWithdrawal);
    blames_server_ = true;
  }

  /// Any answer shows that a late server is back. Successes may never come: while the sections of
  /// a saturated mutex run in place, the server finds it held.
  void note_answer() {
    if (is_high() && blames_server_) score_ = kHigh - 1;
  }

 private:
  static constexpr int kPerTrap = 16;
  static constexpr int kPerWithdrawal = 4;
  static constexpr int kHigh = 4 * kPerTrap;

  void add(int amount) {
    score_ = static_cast<std::uint8_t>(std::clamp(score_ + amount, 0, 6 * kPerTrap));
  }

  std::uint8_t score_;
  bool blames_server_;  // for the latest trouble
};

/// The section that a client is about to post, or has posted.
struct Errand {
  pthread_mutex_t* mutex;
  Server* server;
  session::Counts* counts;
  Trouble* trouble;
};

struct alignas(kCacheLine) Client {
  static constexpr std::size_t kSideStackBytes = 64 * 1024;
  static constexpr std::size_t kMaxTrapFrameBytes = 48 * 1024;

  // Read by servers, and written rarely.
  Request* request;  // the last one posted, or null; the thread is away unless it is answered
  Server* server;    // that it went to
  std::uint32_t generation;  // of the process
  int tid;
  std::uintptr_t thread_pointer;
  /// The stack that the thread waits on while a server has its own, with a guard page below and
  /// room for the registers of an interrupted section above. Null until it is needed.
  char* side_top;
  session::Counts** counts;  // by site
  std::uint32_t counts_capacity;
  bool finished;  // the thread is exiting, and delegates no more

  // Written for every section, by the thread at home.
  alignas(kCacheLine) Errand errand;
  int (*volatile detour)();       // that delivers deferred signals, if there are any
  std::atomic<bool> interrupted;  // a server has left a section in the trap frame to be resumed
  std::uint32_t random;
  Ticks last_step_aside;
  std::uint64_t mask_before_deferring;
  FirstLook first_look;

  alignas(kCacheLine) algorithms::Thread thread;
  Ticks last_at_gate;     // of MCSCR
  std::int32_t gate_run;  // the short cut that it was given there
  std::uint32_t live_routes;
  algorithms::sanl::Voters voters;
  Ticks admitted_until;  // by SANL servers on other NUMA nodes
  Client* next_retired;
  std::uint16_t slots[kMaxServers];  // each is its slot plus one, or 0
  Trouble trouble[256];              // by a hash of the call site
  alignas(kCacheLine) Route routes[16];

  Route& route_for(const pthread_mutex_t* mutex) {
    return routes[scramble(address_of(mutex)) >> 60];
  }

  /// `route` may be an empty one.
  void set_route(const pthread_mutex_t* mutex, const Route& route) {
    Route& kept = route_for(mutex);
    live_routes += (route.mutex != nullptr ? 1 : 0) - (kept.mutex != nullptr ? 1 : 0);
    kept = route;
  }

  /// As the program's code sees it. The thread itself is then on its side stack.
  bool is_away() const {
    return request != nullptr && request->state.load(std::memory_order_relaxed) != Request::kIdle;
  }
  bool has_deferred_signal() const { return detour != nullptr; }
  bool is_on_side_stack(std::uintptr_t sp) const {
    return side_top != nullptr && address_of(side_top) - sp <= kSideStackBytes;
  }
};

struct ProcessGeneration {
  std::atomic<std::uint32_t> value;  // differs from every ancestor's; 0 until there is a client
};

#pragma GCC visibility push(hidden)
extern WipedOnFork<ProcessGeneration> generation;
extern constinit thread_local Client* this_client;
#pragma GCC visibility pop

Client* attach_client();

/// Whether the calling thread's section is running on a server.
inline bool is_away() { return this_client != nullptr && this_client->is_away(); }

inline bool is_ready(const Client& client) {
  return !inside_library && client.generation == generation.value.load(std::memory_order_relaxed);
}

/// Null means that the hook should pass through.
inline Client* current_client() {
  Client* client = this_client;
  return client != nullptr && is_ready(*client) ? client : attach_client();
}

/// Null without statistics.
session::Counts* make_counts(Client& client, std::uint32_t site);

bool make_side_stack(Client& client);
void retire_client();
bool arm_clients();

}  // namespace rcl::shim
