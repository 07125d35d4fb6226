#include "runtime/shim/server.hpp"

#include <asm/hwcap2.h>
#include <asm/prctl.h>
#include <sched.h>
#include <sys/auxv.h>
#include <sys/prctl.h>

#include "common/arena.hpp"
#include "runtime/shim/context.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/safety.hpp"
#include "runtime/shim/traps.hpp"

namespace rcl::shim {
namespace {

/// An idle server spins, then yields, then sleeps, and at last exits.
constexpr Ticks kSpinTicks = 40'000;
constexpr Ticks kYieldTicks = 300'000;
constexpr timespec kSleepLimit{1, 0};

constexpr std::size_t kStackBytes = 64 * 1024;  // its own, and as much again for signals

struct Servers {
  std::atomic<Server*> at[kMaxServers];
};
constinit WipedOnFork<Servers> servers{};
bool can_write_thread_pointer = false;

void take_thread_pointer(Server& server, std::uintptr_t pointer) {
  if (server.thread_pointer == pointer) return;
  server.thread_pointer = pointer;
  if (can_write_thread_pointer) {
    asm volatile("wrfsbase %0" : : "r"(pointer) : "memory");
  } else {
    system_call(SYS_arch_prctl, ARCH_SET_FS, pointer);
  }
}

/// Returns whether a section began.
bool serve(Server& server, std::uint32_t slot) {
  Request& request = server.mailboxes[slot];
  Handover& handover = handover_of(request);
  const char* stack = static_cast<const char*>(handover.context);
  for (int line = -2; line < 3; ++line) __builtin_prefetch(stack + line * kCacheLine, 1);

  server.current.exchange(&request);  // a full fence: see withdraw()
  server.began = false;
  if (request.state.load(std::memory_order_seq_cst) == Request::kPosted) {
    server.client = server.clients[slot];
    take_thread_pointer(server, server.client->thread_pointer);
    void* context = rcl_enter(&server.host, handover.context);
    server.selector = SYSCALL_DISPATCH_FILTER_ALLOW;
    handover.context = context;
    handover.outcome = server.outcome;
    handover.reason = server.reason;
    request.answer();
  }
  server.current.store(nullptr, std::memory_order_release);
  return server.began;
}

bool prepare_thread(Server& server) {
  system_call(SYS_prctl, PR_SET_NAME, "rcl-server");
  // A spinner that inherited a real-time priority could starve the machine.
  const sched_param ordinary{};
  system_call(SYS_sched_setscheduler, 0, SCHED_OTHER, &ordinary);
  const stack_t signal_stack{server.stacks + kStackBytes, 0, kStackBytes};
  if (!pin_self(server.cpu) || system_call(SYS_sigaltstack, &signal_stack, nullptr) != 0 ||
      system_call(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_ON, rcl_exempt_start,
                  rcl_exempt_end - rcl_exempt_start, &server.selector) != 0) {
    return false;
  }
  reset_signal_mask();
  return true;
}

int run(void* argument) {
  Server& server = *static_cast<Server*>(argument);
  server.thread_pointer = 0;
  if (!prepare_thread(server)) forbid_delegation(session::Notice::kNoServer);
  Ticks idle_since = 0;
  bool shares_cpu = false;
  for (std::uint32_t idle_scans = 0; !server.must_stop.load(std::memory_order_relaxed) &&
                                     delegation_allowed.load(std::memory_order_relaxed);) {
    ScanTally tally;
    server.mailboxes.scan([&](std::uint32_t slot) {
      const void* lock = server.mailboxes[slot].lock;
      shares_cpu = handover_of(server.mailboxes[slot]).client_cpu == server.cpu;
      if (serve(server, slot)) tally.add(lock);
      idle_scans = 0;
    });
    if (!tally.empty() && server.load != nullptr) {
      tally.add_to(*server.load, server.mailboxes.clients());
    }
    if (++idle_scans % 64 != 2 && !shares_cpu) continue;  // the clock is slower than a scan
    if (idle_scans <= 2) idle_since = ticks();
    const Ticks idle = elapsed(idle_since, ticks());
    if (idle > kYieldTicks) {
      if (!server.mailboxes.sleep(&kSleepLimit, [](std::uint32_t) { return true; })) return 0;
      idle_scans = 0;
    } else if (idle > kSpinTicks || shares_cpu) {
      yield_cpu();
    }
  }
  server.mailboxes.mark_stopped();
  return 0;
}

void await_exit(Server& server, int tid) {
  const timespec moment{0, 1'000'000};
  // The kernel's wake-up at exit is not a private one.
  system_call(SYS_futex, &server.tid, FUTEX_WAIT, tid, &moment);
}

Server* make_server(std::uint32_t index) {
  auto* server = static_cast<Server*>(map_pages(sizeof(Server)));
  auto* stacks = static_cast<char*>(map_pages(2 * kStackBytes));
  if (server == nullptr || stacks == nullptr) return nullptr;
  server->cpu = policy.fitting.cpu[index];
  server->index = index;
  server->stacks = stacks;
  if (policy.wants_stats) {
    auto* record = add_record<session::Server>([&](session::Server& fresh) {
      fresh.id = policy.plan.server_ids[policy.fitting.leader[index]];
      fresh.cpu = server->cpu;
    });
    if (record != nullptr) server->load = &record->load;
  }
  return server;
}

}  // namespace

Server* server_at(std::uint32_t index) {
  if (Server* server = servers.at[index].load(std::memory_order_acquire)) [[likely]] {
    return server;
  }
  const Inside inside;
  const Guard guard(LockName::kRecords);
  if (servers.at[index] == nullptr) servers.at[index] = make_server(index);
  return servers.at[index];
}

Server* server_with_tid(int tid) {
  for (std::uint32_t index = 0; index < policy.fitting.servers; ++index) {
    Server* server = servers.at[index];
    if (server != nullptr && server->tid == tid) return server;
  }
  return nullptr;
}

void start_thread(Server& server) {
  while (const int tid = server.tid) await_exit(server, tid);  // its stack is needed
  server.must_stop = false;
  const int program_errno = errno;
  const std::uint64_t mask = set_signal_mask(~std::uint64_t{0});
  constexpr int kFlags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD |
                         CLONE_SYSVSEM | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID;
  if (clone(run, server.stacks + kStackBytes, kFlags, &server, &server.tid, nullptr, &server.tid) <
      0) {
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
    while (tid != 0 && system_call(SYS_tgkill, kernel_pid(), tid, 0) == 0) await_exit(*server, 0);
  }
}

void leave_servers(Client& client) {
  for (std::uint32_t index = 0; index < policy.fitting.servers; ++index) {
    if (client.slots[index] == 0) continue;
    servers.at[index].load()->mailboxes.give_back(client.slots[index] - 1U);
    client.slots[index] = 0;
  }
}

void reset_signal_mask() {
  std::uint64_t mask = ~std::uint64_t{0};
  for (const int signal : {SIGSYS, SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP}) {
    mask &= ~(std::uint64_t{1} << (signal - 1));
  }
  set_signal_mask(mask);
}

bool arm_servers() {
  can_write_thread_pointer = (getauxval(AT_HWCAP2) & HWCAP2_FSGSBASE) != 0;
  return servers.arm();
}

}  // namespace rcl::shim
