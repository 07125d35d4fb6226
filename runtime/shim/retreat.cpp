#include "runtime/shim/retreat.hpp"

#include <algorithm>

#include "in_target/sandbox/filter_hooks.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/safety.hpp"
#include "runtime/shim/server.hpp"
#include "runtime/shim/signal_hooks.hpp"

namespace rcl::shim {
namespace {

using session::Notice;

/// About a second. A client needs only to be scheduled, but a debugger may have stopped it.
constexpr Ticks kRetreatTicks = 3'000'000'000;

bool replaces_glibc() {
  if (std::ranges::any_of(policy.plan.glibc, &session::FlatPlan::Glibc::restricted)) return true;
  return std::any_of(
      policy.plan.locks, policy.plan.locks + policy.plan.lock_count, [](const auto& entry) {
        return entry.algorithm != Algorithm::kPosix && entry.algorithm != Algorithm::kRcl;
      });
}

/// Until then a client may need system calls to get its registers or its signals back.
void await_clients_at_home() {
  const Ticks started = ticks();
  for (const std::atomic<Server*>& server : servers.at) {
    if (server == nullptr) continue;
    for (const Client* client : server.load()->clients) {
      while (client != nullptr &&
             (client->is_away() || client->interrupted || client->has_deferred_signal()) &&
             elapsed(started, ticks()) < kRetreatTicks) {
        yield_cpu();
      }
    }
  }
}

void end_delegation() {
  forbid_delegation(Notice::kFilterForbidsServers);
  // If an earlier filter has forbidden these calls, then this was done before it, or was not
  // needed.
  if (!sandbox::allows<sandbox::kDelegation>() || stopped_timer != 0) return;
  sandbox::await_calls_underway();
  stop_servers();
  await_clients_at_home();
  give_back_signals();
}

}  // namespace

void retreat_from(sandbox::Uses lost) {
  const bool loses_servers = (lost & (sandbox::kDelegation | sandbox::kTimer)) != 0;
  const bool loses_algorithms = (lost & (sandbox::kAlgorithms | sandbox::kTimer)) != 0;
  if (loses_servers) end_delegation();
  if (loses_servers && policy.delegates) explain_refusal();
  // Only now, since a section on a server must not wait in glibc for a nested lock.
  if (loses_algorithms && !policy.keeps_glibc.exchange(true) && replaces_glibc()) {
    give_notice(Notice::kFilterForbidsAlgorithms);
  }
}

}  // namespace rcl::shim
