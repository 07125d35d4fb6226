// What a server's thread does. Its thread pointer is some client's, or that of a thread long gone,
// so nothing here may touch thread-local storage, errno included.

#include "runtime/shim/serving.hpp"

#include <linux/close_range.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "in_target/arch/context.hpp"
#include "in_target/arch/thread_pointer.hpp"
#include "runtime/algorithms/parts/topology.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/safety.hpp"
#include "runtime/shim/server.hpp"
#include "runtime/shim/traps.hpp"

namespace rcl::shim {
namespace {

using session::Notice;

/// An idle server spins, then sleeps, and at last exits. It yields only to clients and servers.
/// Any other thread would keep the CPU for a time slice, whereas a sleeper gets it back at once.
constexpr Ticks kSpinTicks = 200'000;
constexpr timespec kSleepLimit{1, 0};

bool become_realtime() {
  rlimit limit{};  // a busy server would exceed it, and the kernel would kill the program
  system_call(SYS_prlimit64, 0, RLIMIT_RTTIME, nullptr, &limit);
  const sched_param lowest{.sched_priority = 1};
  return limit.rlim_cur == RLIM_INFINITY &&
         system_call(SYS_sched_setscheduler, 0, SCHED_RR, &lowest) == 0;
}

void prepare_thread(Server& server) {
  system_call(SYS_prctl, PR_SET_NAME, "rcl-server");
  // A spinner that inherited a real-time priority could starve the machine.
  const sched_param ordinary{};
  system_call(SYS_sched_setscheduler, 0, SCHED_OTHER, &ordinary);
  const stack_t stack{server.stacks + Server::kStackBytes, 0, Server::kStackBytes};
  server.thread_pointer = 0;
  if (!pin_self(server.cpu) || system_call(SYS_sigaltstack, &stack, nullptr) != 0 ||
      !arch::ask_kernel_for_thread_pointer(server.thread_pointer)) {
    return forbid_delegation(Notice::kNoServer);
  }
  if (system_call(SYS_prctl, PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_ON, rcl_exempt_start,
                  rcl_exempt_end - rcl_exempt_start, &server.selector) != 0) {
    return forbid_delegation(Notice::kNoDispatch);
  }
  server.numa_node = algorithms::current_numa_node() + 1U;
  if (server.wants_realtime) {
    server.realtime = become_realtime();
    if (!server.realtime) give_notice(Notice::kNoRealtime);
    if (server.record != nullptr) server.record->realtime = server.realtime;
  }
  reset_signal_mask();
}

class Scanner {
 public:
  explicit Scanner(Server& server) : server_(server) {
    // With a table of its own, the server never takes a descriptor's number from the program.
    if (server.record != nullptr &&
        system_call(SYS_close_range, 0, ~0U, CLOSE_RANGE_UNSHARE) == 0) {
      meter_.open();
    }
  }

  /// Serves each posted request once. False if there was none.
  bool scan() {
    std::uint32_t count = 0;
    server_.mailboxes.scan([&](std::uint32_t slot) {
      if (count == 0) fetch_stack_of(slot);
      posted_[count++] = static_cast<std::uint16_t>(slot);
    });
    if (count == 0) return false;
    const Ticks began = rebalances_ ? ticks() : 0;
    ScanTally tally;
    const void* held = nullptr;  // in place, so that its other requests can wait for the next scan
    for (std::uint32_t i = 0; i < count; ++i) {
      if (i + 1 < count) fetch_stack_of(posted_[i + 1]);
      Request& request = server_.mailboxes[posted_[i]];
      const void* lock = request.lock;
      shares_cpu_ = handover_of(request).client_cpu == server_.cpu;
      if (lock == held) continue;
      const std::optional<Outcome> outcome = serve(request, posted_[i]);
      if (outcome == Outcome::kBusy) held = lock;
      if (outcome && has_run(*outcome)) tally.add(lock);
    }
    if (!tally.empty()) review(tally, began);
    return true;
  }

  /// Whether spinning would keep a client or another server from running.
  bool is_in_the_way() const { return shares_cpu_ || crowded_; }

 private:
  void fetch_stack_of(std::uint32_t slot) {
    fetch_stack<0, 4>(handover_of(server_.mailboxes[slot]).context);
  }

  void take_thread_pointer(std::uintptr_t pointer) {
    if (server_.thread_pointer == pointer) return;
    server_.thread_pointer = pointer;
    if (server_.writes_thread_pointer) {
      rcl_set_thread_pointer(pointer);
    } else {
      arch::ask_kernel_for_thread_pointer(pointer);
    }
  }

  /// Nothing if the request has been withdrawn.
  std::optional<Outcome> serve(Request& request, std::uint32_t slot) {
    std::optional<Outcome> outcome;
    server_.current.exchange(&request);  // a full fence: see withdraw()
    if (request.state.load(std::memory_order_seq_cst) == Request::kPosted) {
      Handover& handover = handover_of(request);
      server_.client = server_.clients[slot];
      take_thread_pointer(server_.client->thread_pointer);
      const std::optional<std::uint64_t> misses = meter_.read();
      void* context = rcl_enter(&server_.host, handover.context);
      server_.began = false;
      server_.selector = SYSCALL_DISPATCH_FILTER_ALLOW;
      outcome = server_.outcome;
      // Before the answer, after which the program may end.
      if (server_.record != nullptr && has_run(*outcome)) count_section(misses);
      handover.context = context;
      handover.outcome = *outcome;
      handover.reason = server_.reason;
      if (outcome != Outcome::kBusy) request.answer();
    }
    server_.current.store(nullptr, std::memory_order_release);  // read by withdraw()
    return outcome;
  }

  void count_section(std::optional<std::uint64_t> misses_before) const {
    session::Server& record = *server_.record;
    record.sections += 1;
    if (server_.outcome == Outcome::kWentHome) record.went_home += 1;
    record.misses.add(misses_before, meter_.read());
  }

  void review(const ScanTally& tally, Ticks began) {
    if (server_.record != nullptr) tally.add_to(server_.record->load, server_.mailboxes.clients());
    if (!rebalances_) return;
    // The lock may be gone by now, so it moves when one of its sections next holds it.
    if (const auto move =
            server_.rebalancer.after_scan(tally, began, ticks(), busy_gauges(), server_.index)) {
      server_.move = *move;
    }
  }

  Server& server_;
  const bool rebalances_ = policy.plan.rebalance && policy.fitting.servers > 1;
  const bool crowded_ = policy.fitting.is_crowded(server_.index);
  bool shares_cpu_ = false;
  MissMeter meter_;
  std::uint16_t posted_[Mailboxes::kSlots];
};

}  // namespace

int serve_until_stopped(void* argument) {
  Server& server = *static_cast<Server*>(argument);
  prepare_thread(server);
  Scanner scanner(server);
  Ticks idle_since = 0;
  for (std::uint32_t idle_scans = 0; !server.must_stop.load(std::memory_order_relaxed) &&
                                     delegation_allowed.load(std::memory_order_relaxed);) {
    if (scanner.scan()) {
      idle_since = idle_scans = 0;
    } else {
      relax_cpu();
    }
    if (server.displaced.load(std::memory_order_relaxed) && server.displaced.exchange(false)) {
      pin_self(server.cpu);
    }
    // The clock is slower than a scan.
    if (++idle_scans % 32 != 0 && !scanner.is_in_the_way()) continue;
    if (idle_since == 0) idle_since = ticks();
    if (elapsed(idle_since, ticks()) > kSpinTicks) {
      if (!server.mailboxes.sleep(&kSleepLimit, [](std::uint32_t) { return true; })) return 0;
      idle_since = 0;
    } else if (scanner.is_in_the_way()) {
      yield_cpu();
    }
  }
  server.mailboxes.mark_stopped();
  return 0;
}

void reset_signal_mask() {
  std::uint64_t mask = ~std::uint64_t{0};
  for (const int signal : {SIGSYS, SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP}) {
    mask &= ~(std::uint64_t{1} << (signal - 1));
  }
  set_signal_mask(mask);
}

}  // namespace rcl::shim
