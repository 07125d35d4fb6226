// A client that steps off a server's CPU narrows its own mask for a moment. The program must not
// read that mask from another thread, nor set one that the client then overwrites.

#include "runtime/shim/affinity_hooks.hpp"

#include "in_target/glibc/real.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/safety.hpp"
#include "runtime/shim/server.hpp"
#include "runtime/shim/traps.hpp"

namespace rcl::shim {
namespace {

constexpr Ticks kStepAsideTicks = 1'000'000;

/// Each side counts itself in before it looks at the other. Clients give way, and never wait.
struct Users {
  std::atomic<int> program;
  FutexWord clients;
};
constinit WipedOnFork<Users> users{};

template <class Real, class... Arguments>
int with_true_masks(Real& real, Arguments... arguments) {
  ++users.program;
  while (const std::uint32_t clients = users.clients) futex_wait(users.clients, clients);
  const int result = real(arguments...);
  --users.program;
  return result;
}

template <class Step>
void move_unseen(const Step& step) {
  const sandbox::CallsUnderway calls;
  if (!delegation_allowed) return;
  const std::uint64_t mask = set_signal_mask(~std::uint64_t{0});  // a handler could fork
  ++users.clients;
  if (users.program == 0) step();
  if (--users.clients == 0 && users.program != 0) futex_wake(users.clients, INT_MAX);
  set_signal_mask(mask);
}

}  // namespace

void keep_off_servers(Client& client) {
  if (elapsed(client.last_step_aside, ticks()) < kStepAsideTicks) return;
  move_unseen([] { step_aside(policy.server_cpus); });
  client.last_step_aside = ticks();
}

void reclaim_cpu(Client& client) {
  Server* server = client.server;
  if (server == nullptr || !is_ready(client) || client.is_away() ||
      !server->has_cpu.exchange(false))
    return;
  move_unseen([=] { step_onto(server->cpu); });
  client.last_step_aside = 0;
}

bool arm_affinity_hooks() { return users.arm(); }

}  // namespace rcl::shim

namespace real = rcl::real;
using rcl::shim::with_true_masks;

RCL_HOOK int sched_getaffinity(pid_t tid, std::size_t size, cpu_set_t* cpus) noexcept {
  return with_true_masks(real::sched_getaffinity, tid, size, cpus);
}

RCL_HOOK int sched_setaffinity(pid_t tid, std::size_t size, const cpu_set_t* cpus) noexcept {
  return with_true_masks(real::sched_setaffinity, tid, size, cpus);
}

RCL_HOOK int pthread_getaffinity_np(pthread_t thread, std::size_t size, cpu_set_t* cpus) noexcept {
  return with_true_masks(real::pthread_getaffinity_np, thread, size, cpus);
}

RCL_HOOK int pthread_setaffinity_np(pthread_t thread, std::size_t size,
                                    const cpu_set_t* cpus) noexcept {
  return with_true_masks(real::pthread_setaffinity_np, thread, size, cpus);
}
