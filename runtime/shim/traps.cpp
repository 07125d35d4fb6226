#include "runtime/shim/traps.hpp"

#include <sys/prctl.h>
#include <ucontext.h>

#include <iterator>

#include "in_target/arch/context.hpp"
#include "in_target/arch/signal_frame.hpp"
#include "in_target/glibc/thread.hpp"
#include "runtime/shim/serving.hpp"

// From the linker: the bounds of this library's code.
extern "C" const char __ehdr_start[], __etext[];

namespace rcl::shim {

constinit thread_local StackBounds signal_stack{};

namespace {

using session::Homecoming;

constexpr int kUserDispatch = 2;  // SYS_USER_DISPATCH, which glibc does not define

/// Above the client's side stack.
struct TrapFrame {
  siginfo_t requeued[128];  // for defer(), which may be on a small signal stack
  siginfo_t to_raise;       // if its signal number is not 0
  arch::SavedContext saved;
};

static_assert(sizeof(TrapFrame) + arch::SavedContext::kRoom <= Client::kMaxTrapFrameBytes);

TrapFrame& trap_frame_of(const Client& client) {
  return *reinterpret_cast<TrapFrame*>(client.side_top);
}

std::uint64_t& mask_of(ucontext_t& context) { return glibc::kernel_mask_of(context.uc_sigmask); }

void raise_again(const siginfo_t& info) {
  system_call(SYS_rt_tgsigqueueinfo, kernel_pid(), kernel_tid(), info.si_signo, &info);
}

[[noreturn]] void send_home(Server& server, const ucontext_t& context, Homecoming reason,
                            const siginfo_t* to_raise = nullptr) {
  TrapFrame& frame = trap_frame_of(*server.client);
  frame.to_raise.si_signo = 0;
  if (to_raise != nullptr) arch::copy_bytes(&frame.to_raise, to_raise, sizeof(*to_raise));
  frame.saved.copy_from(context);
  server.client->interrupted = true;
  server.outcome = Outcome::kWentHome;
  server.reason = reason;
  rcl_abandon(server.host);
}

/// A thread has room for one pending SIGSYS. If an eviction has taken it, the kernel still skips a
/// blocked system call, but drops the trap. All that shows is a thread just past that call.
bool follows_skipped_call(const ucontext_t& context, char selector) {
  const std::uintptr_t pc = arch::program_counter(context);
  const bool exempt = address_of(rcl_exempt_start) <= pc && pc <= address_of(rcl_exempt_end);
  return selector == SYSCALL_DISPATCH_FILTER_BLOCK && !exempt && arch::follows_system_call(context);
}

[[noreturn]] void handle_on_server(Server& server, int signal, const siginfo_t& info,
                                   ucontext_t& context) {
  const char selector = server.selector;
  server.selector = SYSCALL_DISPATCH_FILTER_ALLOW;
  if (signal == SIGSYS &&
      (info.si_code == kUserDispatch || follows_skipped_call(context, selector))) {
    arch::repeat_system_call(context);
    send_home(server, context, Homecoming::kSystemCall);
  }
  if (signal == SIGSYS && info.si_code == SI_TKILL) {
    // Our own code may have just decided that it is on the server, so it must stay there.
    const std::uintptr_t pc = arch::program_counter(context);
    const bool ours = address_of(__ehdr_start) <= pc && pc < address_of(__etext);
    if (!ours && server.began && server.eviction == server.current) {
      server.eviction = nullptr;
      send_home(server, context, server.eviction_reason);
    }
  } else if (info.si_code > 0 && signal != SIGSYS && server.current != nullptr) {
    // A fault happens again at home, where the program's handler expects it. A trap does not.
    reset_signal_mask();
    send_home(server, context, Homecoming::kFault, signal == SIGTRAP ? &info : nullptr);
  } else {  // sent to the process, and the kernel chose this thread
    system_call(SYS_tgkill, kernel_pid(), kernel_pid(), signal);
  }
  server.selector = selector;
  rcl_exempt_sigreturn(&context);
}

int deliver_deferred_signals() {
  Client& client = *this_client;
  client.detour = nullptr;
  set_signal_mask(client.mask_before_deferring);
  return 0;
}

/// Queues the signal again, and keeps all signals blocked until the thread is home.
void defer(Client& client, const siginfo_t& info, ucontext_t& context) {
  set_signal_mask(~std::uint64_t{0});
  // Real-time signals of one number arrive in order, so those behind this one go round with it.
  auto& behind = trap_frame_of(client).requeued;
  int count = 0;
  const std::uint64_t only = std::uint64_t{1} << (info.si_signo - 1);
  const timespec no_wait{};
  while (info.si_signo >= glibc::kFirstRealTimeSignal && count < std::ssize(behind) &&
         system_call(SYS_rt_sigtimedwait, &only, &behind[count], &no_wait, sizeof(only)) > 0) {
    ++count;
  }
  raise_again(info);
  for (int i = 0; i < count; ++i) raise_again(behind[i]);
  // When signals arrive together, the outermost frame comes last, and has the program's mask.
  client.mask_before_deferring = mask_of(context);
  client.detour = deliver_deferred_signals;
  mask_of(context) = ~std::uint64_t{0};
}

}  // namespace

bool intercept_signal(int signal, siginfo_t* info, ucontext_t* context) {
  // A server's thread pointer may be that of a thread long gone, so this comes before any TLS.
  const bool reaches_servers = signal == SIGSYS || signal == SIGSEGV || signal == SIGBUS ||
                               signal == SIGFPE || signal == SIGILL || signal == SIGTRAP;
  if (Server* server = reaches_servers ? server_with_tid(rcl_exempt_gettid()) : nullptr) {
    handle_on_server(*server, signal, *info, *context);
  }
  Client* client = this_client;
  const std::uintptr_t sp = arch::stack_pointer(*context);
  const std::uintptr_t low = address_of(context->uc_stack.ss_sp);
  if (context->uc_stack.ss_size != 0) signal_stack = {low, low + context->uc_stack.ss_size};
  // A signal that interrupts another's handler may find the thread on its signal stack.
  if (client == nullptr || !(client->is_away() || client->is_on_side_stack(sp))) return false;
  defer(*client, *info, *context);
  return true;
}

void evict(Server& server, Request& request, Homecoming reason) {
  const int tid = server.tid;
  if (tid == 0 || server.current != &request) return;
  server.eviction_reason = reason;
  server.eviction = &request;
  system_call(SYS_tgkill, kernel_pid(), tid, SIGSYS);
}

void resume_interrupted_section(Client& client) {
  // sigreturn also sets the mask and the signal stack, and the frame has the server's.
  TrapFrame& frame = trap_frame_of(client);
  const std::uint64_t mask = set_signal_mask(~std::uint64_t{0});
  mask_of(frame.saved.context) = client.has_deferred_signal() ? client.mask_before_deferring : mask;
  client.detour = nullptr;
  system_call(SYS_sigaltstack, nullptr, &frame.saved.context.uc_stack);
  if (frame.to_raise.si_signo != 0) raise_again(frame.to_raise);
  client.interrupted = false;
  rcl_exempt_sigreturn(&frame.saved.context);
}

}  // namespace rcl::shim
