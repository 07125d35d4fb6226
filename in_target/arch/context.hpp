#pragma once

// Stack switching. A context is a stack pointer, with the callee-saved registers and the
// floating-point environment stored at it.

#include <stdint.h>  // the test of the ports is in C

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(hidden)

struct RclResumption {
  void* context;
  /// Read once the side stack has been left. Unless it holds null, the context resumes by calling
  /// that function, so a signal handler may set it up to the last moment.
  int (*const volatile* detour)(void);
};

/// Saves the caller's context, and calls `wait(argument, context)` on the stack that ends at
/// `side_top`. Then resumes the context that `wait` returns.
void rcl_wait_aside(void* argument, struct RclResumption (*wait)(void*, void*), void* side_top);

/// Saves the caller's registers at `*host`, and resumes `context`. Returns the context that calls
/// rcl_leave(). The caller's floating-point environment is not kept.
void* rcl_enter(void** host, void* context);

/// Returns from rcl_enter(). It returns itself when someone resumes the caller's context: 0, or
/// what the detour returns.
int rcl_leave(void* host);

/// Returns null from rcl_enter(), and never returns itself.
__attribute__((noreturn)) void rcl_abandon(void* host);

/// Needs no system call. On x86-64 the kernel must have enabled FSGSBASE.
void rcl_set_thread_pointer(uintptr_t pointer);

// Syscall user dispatch lets the two calls between these labels through. Only x86-64 has them.
extern const char rcl_exempt_start[];
int rcl_exempt_gettid(void);
__attribute__((noreturn)) void rcl_exempt_sigreturn(void* ucontext);
extern const char rcl_exempt_end[];

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
