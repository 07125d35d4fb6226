#include "runtime/shim/gate.hpp"

#include "in_target/glibc/real.hpp"
#include "runtime/shim/loitering.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/short_cut.hpp"

namespace rcl::shim {
namespace {

using algorithms::kNameMask;
using algorithms::Token;

/// A gate of another epoch was left by a parent process, an earlier run or a copy, and counts as
/// open: its holder and waiters do not exist here.
std::uint32_t epoch_of(const pthread_mutex_t* mutex) {
  const auto place = static_cast<std::uint32_t>(scramble(address_of(mutex)) >> 32);
  return (generation.value.load(std::memory_order_relaxed) + tag_salt + place)
         << algorithms::kTokenBits;
}

void enter_epoch(pthread_mutex_t* mutex, std::uint32_t epoch) {
  std::uint64_t seen = spare_word(mutex).load(std::memory_order_relaxed);
  if ((Gate::holder_in(seen) & ~kNameMask) != epoch) {
    spare_word(mutex).compare_exchange_strong(seen, Gate::open_in(epoch));
  }
}

bool checks_owner(const pthread_mutex_t* mutex) {
  const int type = kind_of(mutex) & mutex_kind::kType;
  return type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK;
}

bool loiters(const session::FlatPlan::Lock& entry) {
  return entry.algorithm == Algorithm::kLoiter || entry.algorithm == Algorithm::kAuto;
}

/// While threads are passive behind MCSCR's gate, their watcher takes it unless it is used once in
/// each grace. So the active thread goes round it for only as many sections as fit into half of
/// that.
void go_round_for_a_while(Client& client, pthread_mutex_t* mutex, Ticks grace) {
  const Ticks now = ticks();
  const Ticks gap = elapsed(std::exchange(client.last_at_gate, now), now);
  const auto sections = static_cast<Ticks>(client.gate_run) + 1;
  client.thread.passes = static_cast<std::uint32_t>(client.gate_run);
  const Ticks fitting = sections * grace / (2 * gap + 1);
  client.gate_run = static_cast<std::int32_t>(std::min(elapsed(1, fitting), 2 * sections));
  short_cut.open(client, mutex, client.gate_run);
}

}  // namespace

int lock_through_gate(Client& client, pthread_mutex_t* mutex, const session::FlatPlan::Lock& entry,
                      session::Counts* counts) {
  if (checks_owner(mutex) && owner_of(mutex) == client.tid) return real::pthread_mutex_lock(mutex);
  if (counts != nullptr) counts->gated += 1;
  const std::uint32_t epoch = epoch_of(mutex);
  enter_epoch(mutex, epoch);
  Gate& gate = gate_of(mutex);
  if (loiters(entry)) {
    const Token token = loitering::on(mutex).acquire(entry.parameters, client.thread);
    gate.holder.store(epoch | token, std::memory_order_relaxed);
    return 0;
  }
  const Token token = describe(entry.algorithm).acquire(gate.word, entry.parameters, client.thread);
  // The last holder opens the gate a moment before it releases the mutex, or went round it.
  for (int spins = 0; spins < 100 && futex_of(mutex) != 0; ++spins) relax_cpu();
  const int result = Unhooked::lock(mutex);  // which cannot fail here
  gate.holder.store(epoch | token, std::memory_order_relaxed);
  if (first_stage(entry.algorithm, false) == Stage::kRestricting && policy.short_cuts)
    go_round_for_a_while(client, mutex, entry.parameters[Parameter::kGraceTicks]);
  return result;
}

bool gate_is_in_use(pthread_mutex_t* mutex) {
  const Gate& gate = gate_of(mutex);
  return gate.word != 0 && (gate.holder & ~kNameMask) == epoch_of(mutex);
}

algorithms::Wakeup leave_gate(pthread_mutex_t* mutex) {
  Client* client = current_client();
  Gate& gate = gate_of(mutex);
  const std::uint32_t epoch = epoch_of(mutex);
  const Token token = gate.holder.load(std::memory_order_relaxed) ^ epoch;
  const session::FlatPlan::Lock* entry = token <= kNameMask ? entry_of_held(mutex) : nullptr;
  if (entry == nullptr) return {};
  const algorithms::Descriptor& algorithm = describe(entry->algorithm);
  if (!loiters(*entry) && (algorithm.release == nullptr || token == algorithms::kNoToken))
    return {};
  if (checks_owner(mutex) && (owner_of(mutex) != (client != nullptr ? client->tid : kernel_tid()) ||
                              recursion_depth(mutex) > 1)) {
    return {};
  }
  gate.holder.store(epoch, std::memory_order_relaxed);
  const auto release = [&](algorithms::Thread& thread) {
    return loiters(*entry) ? loitering::on(mutex).release(token, entry->parameters, thread)
                           : algorithm.release(gate.word, token, entry->parameters, thread);
  };
  if (client != nullptr) return release(client->thread);
  algorithms::Thread stand_in{};
  const algorithms::Wakeup wakeup = release(stand_in);
  stand_in.give_back_spares();
  return wakeup;
}

}  // namespace rcl::shim
