// A waiting client spins, then yields, then parks. After a few naps it stops relying on the server:
// it takes its request back, or has its section sent home. So no section, however it spins or
// stalls, holds up another for longer than that, and no manager thread is needed.

#include "runtime/shim/waiting.hpp"

#include "runtime/shim/safety.hpp"
#include "runtime/shim/server.hpp"
#include "runtime/shim/traps.hpp"

namespace rcl::shim {
namespace {

using session::Homecoming;

constexpr Ticks kSpinTicks = 60'000;
constexpr int kYields = 4;
constexpr timespec kNap{0, 1'000'000};
constexpr int kNapsBeforeWithdrawing = 5;
constexpr int kNapsBeforeEvicting = 20;
constexpr int kNapsBeforeRescuing = 40;

void count_intervention(Server& server) {
  if (server.record != nullptr)
    server.record->interventions.fetch_add(1, std::memory_order_relaxed);
}

/// Returns false if the request was withdrawn.
[[gnu::noinline]] bool wait_patiently(Client& client, Server& server, Request& request) {
  const auto start = [&] { start_thread(server); };
  for (int naps = -kYields; !request.answered(); ++naps) {
    if (client.has_deferred_signal() || naps >= kNapsBeforeWithdrawing || !delegation_allowed) {
      if (withdraw(server, request)) {
        if (naps >= kNapsBeforeWithdrawing) count_intervention(server);
        return false;
      }
      if (naps == kNapsBeforeEvicting) count_intervention(server);
      if (client.has_deferred_signal() || naps >= kNapsBeforeEvicting) {
        evict(server, request,
              client.has_deferred_signal() ? Homecoming::kSignal : Homecoming::kTooLong);
      }
      if (naps > 0 && naps % kNapsBeforeRescuing == 0) lend_cpu(server);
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
  Ticks started = 0;
  for (std::uint32_t spins = 1; !shares_cpu; ++spins) {
    if (request.answered()) return true;
    relax_cpu();
    if (spins % 32 != 0) continue;
    if (started == 0) started = ticks();
    if (ticks() - started > kSpinTicks || client.has_deferred_signal()) break;
    if (server.mailboxes.rouse()) start_thread(server);
  }
  return wait_patiently(client, server, request);
}

/// Leaves the request and the stack alone until `due`, and then fetches the stack.
void look_at(Ticks due, const void* context) {
  while (due - ticks() - 1 < FirstLook::kLongestWait) {  // it ends even if the clock jumps back
  }
  arch::finish_earlier_instructions();  // or the CPU would look ahead of time
  fetch_stack<0, 4>(context);
}

void account(const Errand& errand, const Handover& answer) {
  const bool went_home = answer.outcome == Outcome::kWentHome;
  errand.trouble->note_answer();
  if (answer.outcome == Outcome::kFinished) {
    errand.trouble->note_success();
  } else if (went_home && answer.reason != Homecoming::kConditionWait &&
             answer.reason != Homecoming::kNestedWait && answer.reason != Homecoming::kSignal) {
    errand.trouble->note_trap();
  }
  if (errand.counts == nullptr) return;
  if (answer.outcome == Outcome::kRefused) errand.counts->refused += 1;
  if (has_run(answer.outcome)) errand.counts->delegated += 1;
  if (went_home) errand.counts->went_home[static_cast<unsigned>(answer.reason)] += 1;
}

}  // namespace

RclResumption hand_over(void* argument, void* context) {
  Client& client = *static_cast<Client*>(argument);
  const Errand& errand = client.errand;
  Server& server = *errand.server;
  Request& request = server.mailboxes[client.slots[server.index] - 1U];
  if (client.request != &request) {
    client.server = &server;
    client.request = &request;
  }
  Handover& handover = handover_of(request);
  const auto cpu = static_cast<std::uint16_t>(current_cpu());
  request.lock = errand.mutex;
  handover.context = context;
  handover.client_cpu = cpu;
  const bool on_trial = client.first_look.begin_trip();
  request.post();
  const Ticks delay = client.first_look.delay();
  const Ticks posted = on_trial || delay != 0 ? fenced_ticks() : 0;
  if (server.mailboxes.rouse()) start_thread(server);
  if (delay != 0) {
    look_at(posted + delay, context);
    client.first_look.judge_look(request.answered());
  }
  if (!await(client, server, request, cpu == server.cpu)) {
    if (!client.has_deferred_signal()) errand.trouble->note_withdrawal();
    if (errand.counts != nullptr) errand.counts->withdrawn += 1;
    return {handover.context,
            &client.detour};  // a server that found the mutex held has left a later one
  }
  fetch_stack<-3, 2>(handover.context);
  account(errand, handover);
  if (handover.context == nullptr) resume_interrupted_section(client);
  if (on_trial) {
    static_cast<void>(*static_cast<const volatile char*>(handover.context));
    client.first_look.record(elapsed(posted, fenced_ticks()));
  }
  return {handover.context, &client.detour};
}

}  // namespace rcl::shim
