#include "runtime/shim/guarding.hpp"

#include "runtime/shim/server.hpp"

namespace rcl::shim {
namespace {

adaptive::GuardRecord unread_record;  // for a process without a launcher

[[gnu::noinline]] void let_guard_look(Algorithm algorithm) {
  // Its system calls would send a delegated section home.
  if (this_client != nullptr && this_client->is_away()) return;
  const auto index = static_cast<std::size_t>(algorithm);
  const bool delegates = uses_server(algorithm);
  const adaptive::Guard::Setting setting{
      delegates ? adaptive::Mode::kDelegated : adaptive::Mode::kRestricted, policy.plan.quota,
      policy.session != nullptr ? policy.session->guards[index] : unread_record};
  guards.of[index].look(guarded_use.tallies[index], setting, [=](adaptive::CpuAccounts& accounts) {
    for (std::uint32_t at = 0; delegates && at < policy.fitting.servers; ++at) {
      const Server* server = servers.at[at];
      if (const int tid = server != nullptr ? server->tid.load() : 0) accounts.enlist(tid);
    }
  });
}

}  // namespace

constinit WipedOnFork<Guards> guards{};
constinit thread_local GuardedUse guarded_use{};

Passage pass_guard(const pthread_mutex_t* mutex, const Site* site) {
  if (site == nullptr || !site->guarded) return Passage::kAsPlanned;
  const auto index = static_cast<std::size_t>(site->algorithm);
  if (!guards.of[index].count_unless_due(guarded_use.tallies[index]))
    let_guard_look(site->algorithm);
  if (!policy.wants_stats) guarded_use.place_of(mutex) = {mutex, index};
  return guards.of[index].has_stepped_down() ? Passage::kToGlibc : Passage::kAsPlanned;
}

}  // namespace rcl::shim
