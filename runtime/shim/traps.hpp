#pragma once

// Sections that are interrupted on a server: by a system call, which syscall user dispatch turns
// into SIGSYS, by a fault, or by their client. The kernel's signal frame has all their registers.
// It is copied to the client, which resumes it with sigreturn.

#include <csignal>
#include <cstdint>

#include "in_target/unwind/stacks.hpp"
#include "runtime/shim/client.hpp"
#include "runtime/shim/server.hpp"

namespace rcl::shim {

/// The thread's signal stack when it last took a signal. It may lie within the thread's own stack.
[[gnu::visibility("hidden")]] extern constinit thread_local StackBounds signal_stack;

/// Returns the earlier mask. Unlike glibc's call, it can block glibc's own signals.
inline std::uint64_t set_signal_mask(std::uint64_t mask) {
  std::uint64_t earlier = 0;
  system_call(SYS_rt_sigprocmask, SIG_SETMASK, &mask, &earlier, sizeof(mask));
  return earlier;
}

/// Every handler starts here. Returns true if the program's handler must not run now: the signal
/// then comes again when the thread is home. On a server it does not return at all.
bool intercept_signal(int signal, siginfo_t* info, ucontext_t* context);

/// Asks for the section to be sent home. The server may be unable to, so ask again.
void evict(Server& server, Request& request, session::Homecoming reason);

[[noreturn]] void resume_interrupted_section(Client& client);

}  // namespace rcl::shim
