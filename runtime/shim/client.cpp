#include "runtime/shim/client.hpp"

#include "in_target/memory/arena.hpp"
#include "in_target/memory/retired.hpp"
#include "runtime/shim/delegation.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/server.hpp"

namespace rcl::shim {

constinit WipedOnFork<ProcessGeneration> generation{};
constinit thread_local Client* this_client = nullptr;

namespace {

constinit WipedOnFork<Retired<Client>> retired{};
std::uint32_t last_generation = 0;  // guarded by kThreads

std::uint32_t current_generation() {
  const Guard guard(LockName::kThreads);
  if (generation.value == 0) generation.value = ++last_generation;
  return generation.value;
}

}  // namespace

Client* attach_client() {
  if (!may_intercept()) return nullptr;
  const Inside inside;
  Client* client = retired.take(0);
  if (client == nullptr && (client = create<Client>()) == nullptr) return nullptr;
  client->generation = current_generation();
  client->tid = kernel_tid();
  client->thread_pointer = address_of(__builtin_thread_pointer());
  client->random = static_cast<std::uint32_t>(scramble(ticks()) >> 32) | 1;
  client->finished = false;
  watch_thread_exit();
  return this_client = client;
}

session::Counts* make_counts(Client& client, std::uint32_t site) {
  const session::Site* record = site_at(site)->record;
  if (record == nullptr) return nullptr;
  const Inside inside;
  if (grow_to_hold(client.counts, client.counts_capacity, site)) {
    client.counts[site] = add_record<session::Counts>(
        [&](session::Counts& counts) { counts.site = reference_to(record); });
    if (client.counts[site] != nullptr) return client.counts[site];
  }
  policy.session->lost_stats = true;
  return nullptr;
}

bool make_side_stack(Client& client) {
  auto* memory =
      static_cast<char*>(map_pages(kPage + Client::kSideStackBytes + Client::kMaxTrapFrameBytes));
  if (memory == nullptr) return false;
  system_call(SYS_mprotect, memory, kPage, PROT_NONE);
  client.side_top = memory + kPage + Client::kSideStackBytes;
  return true;
}

void retire_client() {
  Client* client = this_client;
  if (client == nullptr || client->generation != generation.value || client->finished) return;
  come_home(session::Homecoming::kOther);  // the thread is exiting with a lock held
  client->finished = true;
  client->request = nullptr;
  leave_servers(*client);
  retired.add(client);
}

bool arm_clients() { return generation.arm() && retired.arm(); }

}  // namespace rcl::shim
