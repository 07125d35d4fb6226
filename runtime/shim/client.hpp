#pragma once

// What the runtime keeps for each of the program's threads.

#include <csignal>
#include <cstdint>

#include "common/memory.hpp"
#include "common/process.hpp"
#include "runtime/algorithms/mcscr.hpp"
#include "runtime/server/mailboxes.hpp"
#include "runtime/session.hpp"

namespace rcl::shim {

struct Server;

struct alignas(kCacheLine) Client {
  static constexpr std::size_t kSideStackBytes = 64 * 1024;
  static constexpr std::size_t kMaxTrapFrameBytes = 16 * 1024;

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
  alignas(kCacheLine) pthread_mutex_t* mutex;
  Server* next_server;
  session::Counts* section_counts;
  std::uint8_t* section_trouble;
  volatile bool signal_deferred;
  std::uint32_t random;
  Ticks last_step_aside;
  std::uint64_t mask_before_deferring;

  alignas(kCacheLine) mcscr::Node* spare_nodes;
  std::uint32_t spare_node_count;
  Client* next_retired;
  std::uint16_t slots[kMaxServers];  // each is its slot plus one, or 0
  std::uint8_t trouble[256];         // by a hash of the call site: see delegation.cpp

  /// As the program's code sees it. The thread itself is then on its side stack.
  bool is_away() const {
    return request != nullptr && request->state.load(std::memory_order_relaxed) != Request::kIdle;
  }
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

/// Null means that the hook should pass through.
inline Client* current_client() {
  Client* client = this_client;
  const bool ready = client != nullptr && !inside_library &&
                     client->generation == generation.value.load(std::memory_order_relaxed);
  return ready ? client : attach_client();
}

/// Null without statistics.
session::Counts* make_counts(Client& client, std::uint32_t site);

bool make_side_stack(Client& client);
void retire_client();
bool arm_clients();

}  // namespace rcl::shim
