#include "runtime/apply/flatten.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "runtime/server/cpus.hpp"
#include "support/error.hpp"

namespace rcl {
namespace {

void require_applicable(Algorithm algorithm) {
  if (describe(algorithm).family != algorithms::Family::kCombining) return;
  throw rclprof::Error(
      std::string(name_of(algorithm)) +
      " needs a program linked with librcl. In an unmodified one, a thread would run other "
      "threads' sections, and take their signals and system calls for its own. Use loiter or rcl.");
}

std::set<int> servers_in_use(const Plan& plan) {
  std::set<int> ids;
  for (const Plan::Lock& lock : plan.locks) {
    if (lock.algorithm != Algorithm::kRcl) continue;
    ids.insert(lock.server);
    ids.insert(lock.servers.begin(), lock.servers.end());
  }
  return ids;
}

}  // namespace

void flatten(const Plan& plan, session::FlatPlan& flat) {
  flat.for_all = false;
  flat.semaphore_order = plan.semaphore_order;
  flat.rebalance = plan.rebalance;
  flat.server_count = flat.lock_count = 0;
  const std::set<int> used = servers_in_use(plan);
  std::map<int, std::uint8_t> positions;
  for (const bool spare : {false, true}) {
    if (spare && (!plan.rebalance || used.empty())) break;
    for (const Plan::Server& server : plan.servers) {
      if (used.contains(server.id) == spare) continue;
      positions[server.id] = static_cast<std::uint8_t>(flat.server_count);
      flat.server_ids[flat.server_count] = server.id;
      flat.server_realtime[flat.server_count] = server.realtime;
      flat.server_cpus[flat.server_count++] = server.cpu.value_or(kAutoCpu);
    }
  }
  std::uint16_t listed = 0;
  for (const Plan::Lock& lock : plan.locks) {
    require_applicable(lock.algorithm);
    session::FlatPlan::Lock& entry = flat.locks[flat.lock_count++];
    entry = {lock.id, lock.algorithm, positions[lock.server]};
    entry.parameters = lock.parameters;
    entry.list_size = static_cast<std::uint8_t>(lock.servers.size());
    entry.list_start = listed;
    for (const int server : lock.servers) flat.lists[listed++] = positions[server];
  }
  std::ranges::sort(flat.locks, flat.locks + flat.lock_count, {}, &session::FlatPlan::Lock::id);
}

}  // namespace rcl
