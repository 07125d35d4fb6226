// This code runs on the client's stack, at home or on a server. A section can be sent home from
// inside any call to another library, so each such call is followed by another look at is_away().

#include "runtime/shim/delegation.hpp"

#include "in_target/arch/context.hpp"
#include "in_target/glibc/real.hpp"
#include "in_target/unwind/stacks.hpp"
#include "runtime/shim/affinity_hooks.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/safety.hpp"
#include "runtime/shim/stage.hpp"
#include "runtime/shim/traps.hpp"
#include "runtime/shim/waiting.hpp"

namespace rcl::shim {
namespace {

using session::Homecoming;

constexpr int kNestedAttempts = 100;
/// How long a request stays posted while its mutex is held in place. Refusing at once would send
/// every waiting client to the mutex, where they would keep each other in place for good.
constexpr Ticks kPatienceTicks = 100'000;
constexpr std::uint32_t kRetryPeriod = 256;  // of sections at a troublesome call site
constexpr std::uint8_t kDistrustedLocks = 64;

/// Returns 0.
int leave_server(Client& client, Outcome outcome, Homecoming reason = Homecoming::kOther) {
  Server& server = *client.server;
  server.outcome = outcome;
  server.reason = reason;
  return rcl_leave(server.host);
}

bool has_tag(pthread_mutex_t* mutex, std::uint64_t tag) {
  return tag_word(mutex).load(std::memory_order_relaxed) == tag && is_ordinary(mutex);
}

/// A mutex held in place is usually about to be released.
bool take_nested(pthread_mutex_t* mutex) {
  for (int attempt = 0; attempt < kNestedAttempts; ++attempt) {
    if ((attempt == 0 || futex_of(mutex) == 0) && real::pthread_mutex_trylock(mutex) == 0) {
      return true;
    }
    relax_cpu();
  }
  return false;
}

/// For a thread that has just arrived. If it returns false, the thread is at home without the
/// mutex.
[[gnu::always_inline]] inline bool begin_section(Client& client, pthread_mutex_t* mutex,
                                                 std::uint64_t tag) {
  for (Ticks first_try = 0; client.is_away();) {
    const bool current = has_tag(mutex, tag);
    const bool taken = current && real::pthread_mutex_trylock(mutex) == 0;
    if (!client.is_away()) return taken;  // the mutex is on a protected page
    if (taken) [[likely]] {
      Server& server = *client.server;
      if (server.move.lock == mutex) [[unlikely]] {
        move_to_server(mutex, server.move.server);
        server.move = {};
      }
      server.began = true;
      server.selector = SYSCALL_DISPATCH_FILTER_BLOCK;
      return true;
    }
    if (first_try == 0) first_try = ticks();
    leave_server(client, !current                                       ? Outcome::kMisdirected
                         : elapsed(first_try, ticks()) > kPatienceTicks ? Outcome::kRefused
                                                                        : Outcome::kBusy);
  }
  return false;
}

[[gnu::noinline]] bool join_server(Client& client, Server& server) {
  if (!thread_may_delegate()) return false;
  if (client.side_top == nullptr && !make_side_stack(client)) return false;
  const std::uint32_t slot = server.mailboxes.take_slot();
  if (slot == Mailboxes::kNoSlot) return false;
  server.clients[slot] = &client;
  client.slots[server.index] = static_cast<std::uint16_t>(slot + 1);
  return true;
}

/// Sets the client's errand. False if the section should stay in place.
[[gnu::always_inline]] inline bool prepare(Client& client, const Route& route, Caller caller) {
  if (!delegation_allowed.load(std::memory_order_relaxed)) {
    explain_refusal();
    return false;
  }
  // The kernel reuses a signal stack once the thread has left it, and any other may be one.
  if (client.finished || !own_stack.contains(caller.sp) || signal_stack.contains(caller.sp)) {
    return false;
  }
  if (route.knows_owner && owner_of(route.mutex) == client.tid) return false;

  const std::uint64_t site = Tag(route.tag).site();
  Trouble& trouble = client.trouble[scramble(caller.return_address() + (site << 32)) >> 56];
  if (trouble.is_high() && next_random(client.random) % kRetryPeriod != 0) return false;
  Server* server = server_at(server_in(Tag(route.tag)));
  if (server == nullptr || (client.slots[server->index] == 0 && !join_server(client, *server))) {
    return false;
  }
  if (CPU_ISSET(current_cpu(), &policy.server_cpus)) [[unlikely]] {
    keep_off_servers(client);
    // Below a real-time server, the client could not run to call its section back.
    if (server->realtime && static_cast<int>(current_cpu()) == server->cpu) return false;
  }
  if (!server->has_cpu.load(std::memory_order_relaxed)) [[unlikely]]
    server->has_cpu = true;
  // A handler that locks from here on may leave another errand. The section then runs on that
  // server and comes home later, which is harmless.
  client.errand = {route.mutex, server, route.counts, &trouble};
  return true;
}

/// If it returns false, the thread is at home without the mutex.
[[gnu::always_inline]] inline bool delegate(Client& client, const Route& route, Caller caller) {
  if (!prepare(client, route, caller)) return false;
  rcl_wait_aside(&client, hand_over, client.side_top);
  return begin_section(client, route.mutex, route.tag);
}

}  // namespace

int lock_on_server(Client& client, pthread_mutex_t* mutex, session::Counts* counts, Caller caller) {
  if (client.is_away()) {  // nested: the mutex is the lock, so any server may take it
    if (take_nested(mutex)) {
      if (counts != nullptr && client.is_away()) counts->delegated += 1;
      return 0;
    }
    come_home(Homecoming::kNestedWait);
    return real::pthread_mutex_lock(mutex);
  }
  const Route route{mutex, tag_word(mutex).load(std::memory_order_relaxed), counts,
                    (kind_of(mutex) & mutex_kind::kType) != PTHREAD_MUTEX_NORMAL};
  if (Route& kept = client.route_for(mutex); kept.distrust == 0) {
    client.set_route(mutex, route);
  } else {
    --kept.distrust;
  }
  return delegate(client, route, caller) ? 0 : real::pthread_mutex_lock(mutex);
}

int lock_by_route(pthread_mutex_t* mutex, Caller caller,
                  int (*otherwise)(pthread_mutex_t*, Caller)) {
  Client& client = *this_client;
  const Route route = client.route_for(mutex);
  if (!is_ready(client) || client.is_away() || route.mutex != mutex)
    return otherwise(mutex, caller);
  if (route.counts != nullptr) route.counts->acquisitions += 1;
  if (delegate(client, route, caller)) return 0;
  const bool current = has_tag(mutex, route.tag);
  const int result = current ? real::pthread_mutex_lock(mutex) : EAGAIN;
  if (result != 0 && route.counts != nullptr) route.counts->acquisitions -= 1;
  if (current) return result;
  if (const Stage stage = stage_of(mutex); stage == Stage::kPosix || stage == Stage::kRestricted)
    reclaim_cpu(client);
  // Where mutexes come and go at one address, each route would cost a wasted trip.
  client.set_route(mutex, {.distrust = kDistrustedLocks});
  return otherwise(mutex, caller);
}

int unlock_on_server(Client& client, pthread_mutex_t* mutex) {
  const bool last = client.request->lock == mutex && recursion_depth(mutex) <= 1;
  const int result = call_from_anywhere([=] { return real::pthread_mutex_unlock(mutex); });
  // A tail call, so that the thread resumes in the program's code: see return_by_jump.
  return last && result == 0 && client.is_away() ? leave_server(client, Outcome::kFinished)
                                                 : result;
}

void come_home(Homecoming reason) {
  Client* client = this_client;
  if (client != nullptr && client->is_away()) leave_server(*client, Outcome::kWentHome, reason);
}

}  // namespace rcl::shim
