#include "runtime/shim/guarding.hpp"

#include "runtime/shim/policy.hpp"
#include "runtime/shim/server.hpp"

namespace rcl::shim {
namespace {

adaptive::GuardRecord unread_record;  // for a process without a launcher

}  // namespace

constinit WipedOnFork<Guards> guards{};
constinit thread_local adaptive::Guard::Tally tallies[kAlgorithmNames.size()]{};

void let_guard_look(Algorithm algorithm) {
  // Its system calls would send a delegated section home.
  if (is_away()) return;
  const auto index = static_cast<std::size_t>(algorithm);
  const bool delegates = uses_server(algorithm);
  const adaptive::Guard::Setting setting{
      delegates ? adaptive::Mode::kDelegated : adaptive::Mode::kRestricted, policy.plan.quota,
      policy.session != nullptr ? policy.session->guards[index] : unread_record,
      algorithm == Algorithm::kRestrict};
  guards.of[index].look(tallies[index], setting, [=](adaptive::CpuAccounts& accounts) {
    for (std::uint32_t at = 0; delegates && at < policy.fitting.servers; ++at) {
      const Server* server = servers.at[at];
      if (const int tid = server != nullptr ? server->tid.load() : 0) accounts.enlist(tid);
    }
  });
}

}  // namespace rcl::shim
