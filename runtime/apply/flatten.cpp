#include "runtime/apply/flatten.hpp"

#include <algorithm>
#include <map>

#include "runtime/server/cpus.hpp"

namespace rcl {

void flatten(const Plan& plan, session::FlatPlan& flat) {
  flat.for_all = false;
  flat.server_count = flat.lock_count = 0;
  std::map<int, std::uint8_t> positions;
  for (const Plan::Server& server : plan.servers) {
    const auto is_sent_here = [&](const Plan::Lock& lock) {
      return lock.algorithm == Algorithm::kRcl && lock.server == server.id;
    };
    if (std::ranges::none_of(plan.locks, is_sent_here)) continue;
    positions[server.id] = static_cast<std::uint8_t>(flat.server_count);
    flat.server_ids[flat.server_count] = server.id;
    flat.server_cpus[flat.server_count++] = server.cpu.value_or(kAutoCpu);
  }
  for (const Plan::Lock& lock : plan.locks) {
    flat.locks[flat.lock_count++] = {lock.id, lock.algorithm, positions[lock.server]};
  }
  std::ranges::sort(flat.locks, flat.locks + flat.lock_count, {}, &session::FlatPlan::Lock::id);
}

}  // namespace rcl
