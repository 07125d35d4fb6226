// Hooks that put intercept_signal() in front of every signal handler, without showing it.

#include "runtime/shim/signal_hooks.hpp"

#include "in_target/arch/signal_frame.hpp"
#include "in_target/glibc/real.hpp"
#include "in_target/glibc/thread.hpp"
#include "runtime/shim/delegation.hpp"
#include "runtime/shim/safety.hpp"
#include "runtime/shim/traps.hpp"

namespace rcl::shim {
namespace {

using Handler = void (*)(int, siginfo_t*, void*);
using Action = struct sigaction;

constexpr int kChangedFlags = SA_SIGINFO | static_cast<int>(SA_RESETHAND);

std::atomic<bool> taken_over;
std::atomic<bool> sigsys_is_ours;

// A signal's handler is the program's own unless the kernel has front_handler() for it.
std::atomic<Handler> handlers[_NSIG];
std::atomic<int> program_flags[_NSIG];

void reset_to_default(int signal) {
  const Action action{};
  real::sigaction(signal, &action, nullptr);
}

/// It always has SA_SIGINFO. Extra arguments do no harm to a handler that takes one.
void front_handler(int signal, siginfo_t* info, void* context) {
  if (intercept_signal(signal, info, static_cast<ucontext_t*>(context))) return;
  const Handler handler = handlers[signal];
  // Not left to the kernel, which would also do it for a signal that we defer.
  if ((program_flags[signal] & SA_RESETHAND) != 0) reset_to_default(signal);
  handler(signal, info, context);
}

void sigsys_handler(int signal, siginfo_t* info, void* context) {
  if (intercept_signal(signal, info, static_cast<ucontext_t*>(context))) return;
  reset_to_default(signal);
  system_call(SYS_tgkill, kernel_pid(), kernel_tid(), signal);
}

bool has_handler(const Action& action) {
  return action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN;
}

/// True if the request is settled by our keeping SIGSYS.
bool keeps_sigsys(const Action* action, Action* earlier) {
  if (action == nullptr || action->sa_handler == SIG_DFL) {
    if (earlier != nullptr) *earlier = {};
    return true;
  }
  forbid_delegation(session::Notice::kOwnsSigsys);
  stop_servers();
  sigsys_is_ours = false;
  reset_to_default(SIGSYS);
  return false;
}

int install(int signal, const Action* action, Action* earlier) {
  if (!taken_over || signal <= 0 || signal >= _NSIG) {
    return real::sigaction(signal, action, earlier);
  }
  come_home(session::Homecoming::kSystemCall);
  if (signal == SIGSYS && sigsys_is_ours && keeps_sigsys(action, earlier)) return 0;

  const Handler earlier_handler = handlers[signal];
  const int earlier_flags = program_flags[signal];
  Action fronted{};
  // A program that read the action behind our back may hand us our own handler.
  if (action != nullptr && has_handler(*action) && action->sa_sigaction != front_handler &&
      (signal < glibc::kFirstRealTimeSignal || signal >= SIGRTMIN)) {
    handlers[signal] = action->sa_sigaction;
    program_flags[signal] = action->sa_flags;
    fronted = *action;
    fronted.sa_sigaction = front_handler;
    fronted.sa_flags = (action->sa_flags & ~kChangedFlags) | SA_SIGINFO;
    action = &fronted;
  }
  const int result = real::sigaction(signal, action, earlier);
  if (result == 0 && earlier != nullptr && earlier->sa_sigaction == front_handler) {
    earlier->sa_sigaction = earlier_handler;
    earlier->sa_flags = (earlier->sa_flags & ~kChangedFlags) | (earlier_flags & kChangedFlags);
  }
  return result;
}

/// Signals for which siginterrupt() has switched restarting off.
std::atomic<std::uint64_t> interrupting;

sighandler_t install_simply(int signal, sighandler_t handler, int flags) {
  if (handler == SIG_ERR) {
    errno = EINVAL;
    return SIG_ERR;
  }
  Action action{};
  Action earlier{};
  action.sa_handler = handler;
  action.sa_flags = flags;
  if ((flags & SA_NODEFER) == 0 && sigaddset(&action.sa_mask, signal) != 0) return SIG_ERR;
  return install(signal, &action, &earlier) == 0 ? earlier.sa_handler : SIG_ERR;
}

std::uint64_t bit_of(int signal) { return std::uint64_t{1} << ((signal - 1) & 63); }

/// glibc installs its cancellation handler at the first pthread_cancel, and will not let
/// sigaction see it. So a thread of ours makes that first call, on itself.
void front_cancellation() {
  const Inside inside;
  const auto cancel_self = [](void*) -> void* {
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
    real::pthread_cancel(pthread_self());
    return nullptr;
  };
  int state = 0;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
  const std::uint64_t mask = set_signal_mask(~std::uint64_t{0});
  pthread_t thread;
  const int failed = real::pthread_create(&thread, nullptr, +cancel_self, nullptr);
  set_signal_mask(mask);
  if (failed == 0) real::pthread_join(thread, nullptr);
  pthread_setcancelstate(state, nullptr);

  arch::KernelSignalAction action{};
  system_call(SYS_rt_sigaction, glibc::kCancelSignal, nullptr, &action, sizeof(action.mask));
  if (action.handler == nullptr) {
    forbid_delegation(session::Notice::kNoServer);
    return stop_servers();
  }
  handlers[glibc::kCancelSignal] = action.handler;
  action.handler = front_handler;
  system_call(SYS_rt_sigaction, glibc::kCancelSignal, &action, nullptr, sizeof(action.mask));
}

}  // namespace

bool take_over_signals() {
  Action action{};
  if (real::sigaction(SIGSYS, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) return false;
  action.sa_sigaction = sigsys_handler;
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART;
  real::sigaction(SIGSYS, &action, nullptr);
  taken_over = sigsys_is_ours = true;
  for (int signal = 1; signal < _NSIG; ++signal) {
    if (signal != SIGSYS && real::sigaction(signal, nullptr, &action) == 0 && has_handler(action)) {
      install(signal, &action, nullptr);
    }
  }
  return true;
}

void give_back_signals() {
  if (!taken_over) return;
  if (sigsys_is_ours.exchange(false)) reset_to_default(SIGSYS);
  for (int signal = 1; signal < _NSIG; ++signal) {
    Action action{};
    if (real::sigaction(signal, nullptr, &action) != 0 || action.sa_sigaction != front_handler) {
      continue;
    }
    action.sa_sigaction = handlers[signal];
    action.sa_flags = (action.sa_flags & ~kChangedFlags) | (program_flags[signal] & kChangedFlags);
    real::sigaction(signal, &action, nullptr);
  }
  taken_over = false;
}

}  // namespace rcl::shim

using namespace rcl;
using namespace rcl::shim;

RCL_HOOK int sigaction(int signal, const Action* action, Action* earlier) noexcept {
  return install(signal, action, earlier);
}

RCL_HOOK int __sigaction(int signal, const Action* action, Action* earlier) noexcept {
  return install(signal, action, earlier);
}

RCL_HOOK sighandler_t signal(int signal, sighandler_t handler) noexcept {
  return install_simply(signal, handler, (interrupting & bit_of(signal)) != 0 ? 0 : SA_RESTART);
}

RCL_HOOK sighandler_t bsd_signal(int number, sighandler_t handler) noexcept {
  return signal(number, handler);
}

RCL_HOOK sighandler_t ssignal(int number, sighandler_t handler) noexcept {
  return signal(number, handler);
}

RCL_HOOK sighandler_t sigset(int signal, sighandler_t handler) noexcept {
  const bool holds = handler == SIG_HOLD;
  Action action{};
  Action earlier{};
  action.sa_handler = handler;
  sigset_t only{};
  sigset_t mask{};
  if (sigaddset(&only, signal) != 0 || install(signal, holds ? nullptr : &action, &earlier) != 0 ||
      sigprocmask(holds ? SIG_BLOCK : SIG_UNBLOCK, &only, &mask) != 0) {
    return SIG_ERR;
  }
  return sigismember(&mask, signal) != 0 ? SIG_HOLD : earlier.sa_handler;
}

RCL_HOOK int sigignore(int signal) noexcept {
  return install_simply(signal, SIG_IGN, 0) == SIG_ERR ? -1 : 0;
}

RCL_HOOK sighandler_t __sysv_signal(int signal, sighandler_t handler) noexcept {
  return install_simply(signal, handler, static_cast<int>(SA_RESETHAND | SA_NODEFER));
}

RCL_HOOK sighandler_t sysv_signal(int signal, sighandler_t handler) noexcept {
  return __sysv_signal(signal, handler);
}

RCL_HOOK int siginterrupt(int signal, int interrupt) noexcept {
  Action action{};
  if (install(signal, nullptr, &action) != 0) return -1;
  if (interrupt != 0) {
    interrupting |= bit_of(signal);
    action.sa_flags &= ~SA_RESTART;
  } else {
    interrupting &= ~bit_of(signal);
    action.sa_flags |= SA_RESTART;
  }
  return install(signal, &action, nullptr);
}

RCL_HOOK int pthread_cancel(pthread_t thread) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  if (taken_over) {
    come_home(session::Homecoming::kSystemCall);
    pthread_once(&once, front_cancellation);
  }
  return real::pthread_cancel(thread);
}
