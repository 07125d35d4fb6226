#include "runtime/shim/delegation.hpp"

#include <algorithm>

#include "common/real.hpp"
#include "common/stacks.hpp"
#include "runtime/shim/context.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/safety.hpp"
#include "runtime/shim/traps.hpp"

namespace rcl::shim {
namespace {

using session::Homecoming;

// A waiting client spins, then yields, then parks. After a few naps it stops relying on the server:
// it takes its request back, or has its section sent home. So no section, however it spins or
// stalls, holds up another for longer than that.
constexpr Ticks kSpinTicks = 60'000;
constexpr int kYields = 4;
constexpr timespec kNap{0, 1'000'000};
constexpr int kNapsBeforeWithdrawing = 5;
constexpr int kNapsBeforeEvicting = 20;
constexpr Ticks kStepAsideTicks = 1'000'000;
constexpr int kAttemptsOnServer = 100;

// Each call site has a score of the trouble that delegating it has given lately. Above the limit
// its sections run in place, but for an occasional one that finds out whether things have changed.
constexpr int kTroublePerTrap = 16;
constexpr int kTroubleLimit = 64;
constexpr int kTroubleCeiling = 96;
constexpr std::uint32_t kRetryPeriod = 256;

void add_trouble(Client& client, int amount) {
  std::uint8_t& trouble = *client.section_trouble;
  trouble = static_cast<std::uint8_t>(std::clamp(trouble + amount, 0, kTroubleCeiling));
}

/// Returns false if the request was withdrawn.
[[gnu::noinline]] bool wait_patiently(Client& client, Server& server, Request& request) {
  const auto start = [&] { start_thread(server); };
  for (int round = 0; !request.answered(); ++round) {
    const int naps = round - kYields;
    if (client.signal_deferred || naps >= kNapsBeforeWithdrawing || !delegation_allowed) {
      if (withdraw(server, request)) return false;
      if (client.signal_deferred) evict(server, request, Homecoming::kSignal);
      if (naps >= kNapsBeforeEvicting) evict(server, request, Homecoming::kTooLong);
    } else if (naps < 0) {
      if (server.mailboxes.rouse()) start();
      yield_cpu();
      continue;
    }
    server.mailboxes.park(request, &kNap, start);
  }
  return true;
}

/// Returns false if the request was withdrawn.
bool await(Client& client, Server& server, Request& request, bool shares_cpu) {
  if (server.mailboxes.rouse()) start_thread(server);
  Ticks started = 0;
  for (std::uint32_t spins = 1; !shares_cpu; ++spins) {
    if (request.answered()) return true;
    if (spins % 1024 != 0) continue;
    if (started == 0) started = ticks();
    if (ticks() - started > kSpinTicks || client.signal_deferred) break;
    if (server.mailboxes.rouse()) start_thread(server);
  }
  return wait_patiently(client, server, request);
}

void account(Client& client, const Handover& answer) {
  const bool went_home = answer.outcome == Outcome::kWentHome;
  const bool costly = went_home && answer.reason != Homecoming::kConditionWait &&
                      answer.reason != Homecoming::kNestedWait &&
                      answer.reason != Homecoming::kSignal;
  add_trouble(client, costly ? kTroublePerTrap : answer.outcome == Outcome::kFinished ? -1 : 0);
  if (client.section_counts == nullptr || answer.outcome == Outcome::kRefused) return;
  client.section_counts->delegated += 1;
  if (went_home) client.section_counts->went_home[static_cast<unsigned>(answer.reason)] += 1;
}

/// Runs on the side stack, where no handler of the program's can interrupt it.
void* hand_over(void* argument, void* context) {
  Client& client = *static_cast<Client*>(argument);
  Server& server = *client.next_server;
  Request& request = server.mailboxes[client.slots[server.index] - 1U];
  if (client.request != &request) {
    client.server = &server;
    client.request = &request;
  }
  Handover& handover = handover_of(request);
  const auto cpu = static_cast<std::uint16_t>(current_cpu());
  request.lock = client.mutex;
  handover.context = context;
  handover.client_cpu = cpu;
  request.post();
  if (!await(client, server, request, cpu == server.cpu)) {
    add_trouble(client, kTroublePerTrap / 4);
    return context;
  }
  const char* stack = static_cast<const char*>(handover.context);
  for (int line = -2; line < 3; ++line) __builtin_prefetch(stack + line * kCacheLine, 1);
  account(client, handover);
  if (handover.context == nullptr) resume_interrupted_section(client);
  return handover.context;
}

void leave_server(Client& client, Outcome outcome, Homecoming reason) {
  Server& server = *client.server;
  server.outcome = outcome;
  server.reason = reason;
  rcl_leave(server.host);
  if (client.signal_deferred) deliver_deferred_signals(client);
}

/// A mutex held in place is usually about to be released.
bool take_on_server(pthread_mutex_t* mutex) {
  for (int attempt = 0; attempt < kAttemptsOnServer; ++attempt) {
    if ((attempt == 0 || futex_of(mutex) == 0) && real::pthread_mutex_trylock(mutex) == 0) {
      return true;
    }
    relax_cpu();
  }
  return false;
}

[[gnu::noinline]] bool join_server(Client& client, Server& server, std::uint32_t index) {
  if (client.side_top == nullptr && !make_side_stack(client)) return false;
  const std::uint32_t slot = server.mailboxes.take_slot();
  if (slot == Mailboxes::kNoSlot) return false;
  server.clients[slot] = &client;
  client.slots[index] = static_cast<std::uint16_t>(slot + 1);
  return true;
}

[[gnu::noinline]] void keep_off_servers(Client& client) {
  if (elapsed(client.last_step_aside, ticks()) < kStepAsideTicks) return;
  const std::uint64_t mask = set_signal_mask(~std::uint64_t{0});  // a handler could fork
  step_aside(policy.server_cpus);
  set_signal_mask(mask);
  client.last_step_aside = ticks();
}

/// Points the client at the server. False if the section should stay in place.
bool prepare(Client& client, pthread_mutex_t* mutex, std::uint32_t index, Caller caller) {
  if (!delegation_allowed.load(std::memory_order_relaxed)) {
    explain_refusal();
    return false;
  }
  // Any other stack may be the signal stack, which the kernel reuses once the thread has left it.
  if (client.finished || !own_stack.contains(caller.sp)) return false;
  const bool knows_owner = (kind_of(mutex) & mutex_kind::kType) != PTHREAD_MUTEX_NORMAL;
  if (knows_owner && owner_of(mutex) == client.tid) return false;

  const std::uint64_t site =
      tag_word(mutex).load(std::memory_order_relaxed) >> (64 - Tag::kSiteBits);
  client.section_trouble = &client.trouble[scramble(caller.return_address() + (site << 32)) >> 56];
  if (*client.section_trouble >= kTroubleLimit && next_random(client.random) % kRetryPeriod != 0) {
    return false;
  }
  Server* server = server_at(index);
  if (server == nullptr || (client.slots[index] == 0 && !join_server(client, *server, index))) {
    return false;
  }
  if (CPU_ISSET(current_cpu(), &policy.server_cpus)) keep_off_servers(client);
  client.next_server = server;
  return true;
}

}  // namespace

int lock_on_server(Client& client, pthread_mutex_t* mutex, std::uint32_t index,
                   session::Counts* counts, Caller caller) {
  if (client.is_away()) {  // nested: the mutex is the lock, so any server may take it
    if (take_on_server(mutex)) {
      if (counts != nullptr && client.is_away()) counts->delegated += 1;
      return 0;
    }
    come_home(Homecoming::kNestedWait);
    return real::pthread_mutex_lock(mutex);
  }
  // A handler that locks in the meantime may leave the client pointing at another mutex and
  // server. The section then runs there and comes home later, which is harmless.
  if (!prepare(client, mutex, index, caller)) return real::pthread_mutex_lock(mutex);
  client.mutex = mutex;
  client.section_counts = counts;
  rcl_wait_aside(&client, hand_over, client.side_top);
  if (client.is_away()) {
    Server& server = *client.server;
    if (take_on_server(mutex)) {
      server.began = true;
      server.selector = SYSCALL_DISPATCH_FILTER_BLOCK;
      return 0;
    }
    leave_server(client, Outcome::kRefused, Homecoming::kOther);
  } else if (client.signal_deferred) {
    deliver_deferred_signals(client);
  }
  return real::pthread_mutex_lock(mutex);
}

int unlock_on_server(Client& client, pthread_mutex_t* mutex) {
  const bool last = client.request->lock == mutex && mutex->__data.__count <= 1;
  const int result = call_from_anywhere([=] { return real::pthread_mutex_unlock(mutex); });
  if (last && client.is_away()) leave_server(client, Outcome::kFinished, Homecoming::kOther);
  return result;
}

void come_home(Homecoming reason) {
  Client* client = this_client;
  if (client != nullptr && client->is_away()) leave_server(*client, Outcome::kWentHome, reason);
}

}  // namespace rcl::shim
