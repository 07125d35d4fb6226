#include "runtime/shim/server.hpp"

#include <sched.h>

#include "in_target/arch/thread_pointer.hpp"
#include "in_target/memory/arena.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/safety.hpp"
#include "runtime/shim/serving.hpp"
#include "runtime/shim/traps.hpp"

namespace rcl::shim {
namespace {

struct Gauges {
  BusyGauge of[kMaxServers];
};
constinit WipedOnFork<Gauges> gauges{};

void await_exit(Server& server, int tid) {
  const timespec moment{0, 1'000'000};
  // The kernel's wake-up at exit is not a private one.
  system_call(SYS_futex, &server.tid, FUTEX_WAIT, tid, &moment);
}

bool is_running(int tid) { return system_call(SYS_tgkill, kernel_pid(), tid, 0) == 0; }

Server* new_server(std::uint32_t index) {
  constexpr std::size_t kOwnBytes = round_up(sizeof(Server), kPage);
  auto* memory = static_cast<char*>(map_pages(kOwnBytes + kPage + 2 * Server::kStackBytes));
  if (memory == nullptr) return nullptr;
  system_call(SYS_mprotect, memory + kOwnBytes, kPage, PROT_NONE);
  auto* server = reinterpret_cast<Server*>(memory);
  const std::uint32_t planned = policy.fitting.leader[index];
  server->cpu = policy.fitting.cpu[index];
  server->index = index;
  server->wants_realtime = policy.plan.server_realtime[planned];
  server->writes_thread_pointer = arch::can_write_thread_pointer();
  server->stacks = memory + kOwnBytes + kPage;
  if (policy.wants_stats) {
    server->record = add_record<session::Server>([&](session::Server& fresh) {
      fresh.id = policy.plan.server_ids[planned];
      fresh.cpu = server->cpu;
    });
    if (server->record == nullptr) policy.session->lost_stats = true;
  }
  const cpu_set_t core = policy.plan.layout.core_with(server->cpu, policy.fitting.reserved);
  CPU_OR(&policy.server_cpus, &policy.server_cpus, &core);
  return server;
}

}  // namespace

constinit WipedOnFork<Servers> servers{};

Server* make_server(std::uint32_t index) {
  if (index >= policy.fitting.servers) return nullptr;
  const Inside inside;
  const Guard guard(LockName::kRecords);
  if (servers.at[index] == nullptr) servers.at[index] = new_server(index);
  return servers.at[index];
}

std::span<BusyGauge> busy_gauges() { return {gauges.of, policy.fitting.servers}; }

Server* server_with_tid(int tid) {
  for (std::uint32_t index = 0; index < policy.fitting.servers; ++index) {
    Server* server = servers.at[index];
    if (server != nullptr && server->tid == tid) return server;
  }
  return nullptr;
}

void start_thread(Server& server) {
  const sandbox::CallsUnderway calls;
  if (!delegation_allowed) return server.mailboxes.mark_stopped();
  // The last thread's stack is needed. In a forked child, that thread may never have existed.
  for (int tid = server.tid; tid != 0 && is_running(tid); tid = server.tid) await_exit(server, tid);
  server.must_stop = false;
  const int program_errno = errno;
  const std::uint64_t mask = set_signal_mask(~std::uint64_t{0});
  if (clone(serve_until_stopped, server.stacks + Server::kStackBytes, sandbox::kServerCloneFlags,
            &server, &server.tid, nullptr, &server.tid) < 0) {
    errno = program_errno;  // only here: after a success, the section may be using it
    forbid_delegation(session::Notice::kNoServer);
    server.mailboxes.mark_stopped();
  }
  set_signal_mask(mask);
}

// The server announces the request that it is about to look at, and the client marks its request
// before it looks at that announcement. So at least one of them sees the other.
bool withdraw(Server& server, Request& request) {
  std::uint32_t posted = Request::kPosted;
  request.state.compare_exchange_strong(posted, Request::kWithdrawn);
  if (server.current.load() == &request || request.state.load() != Request::kWithdrawn) {
    return false;
  }
  request.state.store(Request::kIdle, std::memory_order_relaxed);
  return true;
}

void lend_cpu(Server& server) {
  const int tid = server.tid;
  cpu_set_t own{};
  CPU_SET(current_cpu(), &own);
  if (tid != 0 && system_call(SYS_sched_setaffinity, tid, sizeof(own), &own) == 0) {
    server.displaced = true;
  }
}

void stop_servers() {
  for (std::uint32_t index = 0; index < policy.fitting.servers; ++index) {
    Server* server = servers.at[index];
    const int tid = server != nullptr ? server->tid.load() : 0;
    while (tid != 0 && server->tid == tid) {
      server->must_stop = true;
      server->mailboxes.interrupt_sleep();
      await_exit(*server, tid);
    }
    // The kernel clears `tid` a moment before it stops counting the thread.
    while (tid != 0 && is_running(tid)) await_exit(*server, 0);
  }
}

void leave_servers(Client& client) {
  for (std::uint32_t index = 0; index < policy.fitting.servers; ++index) {
    if (client.slots[index] == 0) continue;
    servers.at[index].load()->mailboxes.give_back(client.slots[index] - 1U);
    client.slots[index] = 0;
  }
}

bool arm_servers() { return servers.arm() && gauges.arm(); }

}  // namespace rcl::shim
