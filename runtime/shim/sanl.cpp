#include "runtime/shim/sanl.hpp"

#include "in_target/glibc/real.hpp"
#include "runtime/algorithms/sanl/serving.hpp"
#include "runtime/shim/delegation.hpp"
#include "runtime/shim/safety.hpp"

namespace rcl::shim {
namespace {

namespace sanl = algorithms::sanl;

/// Not kept in the mutex, whose line should stay with the server. Busy mutexes whose addresses
/// collide here pool their votes.
struct alignas(kCacheLine) Poll {
  sanl::Ballot ballot;
  std::atomic<Ticks> wanted_nearby;  // about when a thread of the server's node last delegated
};
constexpr unsigned kPollBits = 12;
constinit Poll polls[1 << kPollBits]{};

/// The server cannot move to a node that is owed a turn. So a thread that has waited in vain is let
/// in for as long again, and none waits for a server that its neighbours leave idle.
void await_turn(Client& client, Poll& poll, const Server& server, sanl::Choice choice,
                const Parameters& parameters, Ticks now) {
  const Ticks turn = parameters[Parameter::kRemoteTicks];
  const auto quiet_for = [&](Ticks until) {
    return elapsed(poll.wanted_nearby.load(std::memory_order_relaxed), until);
  };
  const std::uint32_t known = server.numa_node.load(std::memory_order_relaxed);
  if (known == 0) return;
  const auto node = static_cast<std::uint16_t>(known - 1);
  if (algorithms::current_numa_node() == node) {
    if (quiet_for(now) > turn / 2) poll.wanted_nearby.store(now, std::memory_order_relaxed);
    return;
  }
  const auto busy_server = [&] {
    return quiet_for(ticks()) <= turn ? sanl::ServerNode(node) : std::nullopt;
  };
  if (now >= client.admitted_until &&
      !sanl::await_admission(choice, poll.ballot, parameters, busy_server)) {
    client.admitted_until = ticks() + turn;
  }
}

/// Whether the section goes to a server. `tag` is that of a SANL mutex.
bool begin_voted_section(Client& client, const pthread_mutex_t* mutex, Tag tag) {
  const Parameters& parameters = policy.plan.locks[site_at(tag.site())->entry].parameters;
  Poll& poll = polls[scramble(address_of(mutex)) >> (64 - kPollBits)];
  const Ticks now = ticks();
  const sanl::Choice choice = client.voters.begin(mutex, poll.ballot, parameters, now);
  if (client.is_away()) return true;  // nested in a delegated section, it is on a server already
  if (!choice.delegates) return false;
  if (const Server* server = servers.at[server_in(tag) % kMaxServers];
      server != nullptr && delegation_allowed.load(std::memory_order_relaxed)) {
    await_turn(client, poll, *server, choice, parameters, now);
  }
  return true;
}

}  // namespace

int lock_as_voted(Client& client, pthread_mutex_t* mutex, session::Counts* counts, Caller caller) {
  return begin_voted_section(client, mutex, Tag(tag_word(mutex).load(std::memory_order_relaxed)))
             ? lock_on_server(client, mutex, counts, caller)
             : real::pthread_mutex_lock(mutex);
}

bool is_voted_to_server(pthread_mutex_t* mutex) {
  Client& client = *this_client;
  const Tag tag(client.route_for(mutex).tag);
  const Site* site = site_at(tag.site());
  if (site == nullptr || site->algorithm != Algorithm::kSanl || !is_ready(client) ||
      begin_voted_section(client, mutex, tag)) {
    return true;
  }
  client.set_route(mutex, {});
  return false;
}

}  // namespace rcl::shim
