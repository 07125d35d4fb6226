#include "runtime/plan/flatten.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "runtime/server/cpus.hpp"
#include "support/error.hpp"
#include "support/text/names.hpp"

namespace rcl {
namespace {

void require_applicable(Algorithm algorithm) {
  if (can_be_applied(algorithm)) return;
  throw rclprof::Error(
      std::string(name_of(algorithm)) +
      " needs a program linked with librcl. In an unmodified one, a thread would run other "
      "threads' sections, and take their signals and system calls for its own. Use loiter or rcl.");
}

std::set<int> servers_in_use(const Plan& plan) {
  std::set<int> ids;
  for (const Plan::Lock& lock : plan.locks) {
    if (!uses_server(lock.algorithm)) continue;
    ids.insert(lock.server);
    ids.insert(lock.servers.begin(), lock.servers.end());
  }
  return ids;
}

session::FlatPlan::Module flat_module(const Plan::Module& module) {
  std::vector<std::uint8_t> build_id;
  for (std::size_t at = 0; at < module.build_id.size(); at += 2) {
    build_id.push_back(
        static_cast<std::uint8_t>(std::stoi(module.build_id.substr(at, 2), nullptr, 16)));
  }
  const std::string_view name = rclprof::file_name(module.path);
  const std::uint64_t name_hash = hash_bytes(name.data(), name.size());
  return {name_hash, session::build_key(build_id, name_hash)};
}

void flatten_glibc(const Plan& plan, session::FlatPlan& flat) {
  const auto flat_entry = [&](const Plan::Glibc& entry) {
    return session::FlatPlan::Glibc{entry.algorithm == Algorithm::kRestrict, plan.guards(entry),
                                    entry.parameters};
  };
  const auto all = std::ranges::find(plan.glibc, std::optional<GlibcLock>(), &Plan::Glibc::lock);
  std::ranges::fill(flat.glibc,
                    all != plan.glibc.end() ? flat_entry(*all) : session::FlatPlan::Glibc{});
  for (const Plan::Glibc& entry : plan.glibc) {
    if (entry.lock) flat.glibc[static_cast<std::size_t>(*entry.lock)] = flat_entry(entry);
  }
}

}  // namespace

void flatten(const Plan& plan, session::FlatPlan& flat) {
  flat.for_all = false;
  flat.semaphore_order = plan.semaphore_order;
  flat.rebalance = plan.rebalance;
  flat.server_count = flat.lock_count = flat.module_count = flat.quota = 0;
  flat.layout = {};
  flatten_glibc(plan, flat);
  static_assert(kMaxPlanModules == session::FlatPlan::kMaxModules);
  for (const Plan::Module& module : plan.modules) {
    if (!module.build_id.empty()) flat.modules[flat.module_count++] = flat_module(module);
  }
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
    entry.guarded = plan.guards(lock);
    entry.position = static_cast<std::uint16_t>(&lock - plan.locks.data());
    entry.described = !lock.name.empty() || !lock.function.empty() || lock.line != 0;
    entry.callers = static_cast<std::uint8_t>(lock.callers.size());
    entry.more_callers = allows_more_callers(lock);
    entry.block_offset = lock.block_offset;
    entry.block_size = lock.block_size;
    const Plan::Span span = lock.span.value_or(Plan::Span());
    entry.span_start = span.start;
    entry.span_lock = span.lock;
    entry.span_end = span.end;
    entry.list_size = static_cast<std::uint8_t>(lock.servers.size());
    entry.list_start = listed;
    for (const int server : lock.servers) flat.lists[listed++] = positions[server];
  }
  std::ranges::sort(flat.locks, flat.locks + flat.lock_count, {}, &session::FlatPlan::Lock::id);
}

}  // namespace rcl
