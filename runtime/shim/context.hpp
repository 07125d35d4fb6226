#pragma once

// Stack switching. A context is a stack pointer, with the callee-saved registers and the
// floating-point environment stored at it.

#include <cstdint>

extern "C" {
#pragma GCC visibility push(hidden)

/// Saves the caller's context, and calls `wait(argument, context)` on the stack that ends at
/// `side_top`. Then resumes the context that `wait` returns.
void rcl_wait_aside(void* argument, void* (*wait)(void*, void*), void* side_top);

/// Saves the caller's registers at `*host`, and resumes `context`. Returns the context that calls
/// rcl_leave(). The caller's floating-point environment is not kept.
void* rcl_enter(void** host, void* context);

/// Returns from rcl_enter(). It returns itself when someone resumes the caller's context.
void rcl_leave(void* host);

/// Returns null from rcl_enter(), and never returns itself.
[[noreturn]] void rcl_abandon(void* host);

// Syscall user dispatch lets the two calls between these labels through.
extern const char rcl_exempt_start[];
int rcl_exempt_gettid();
[[noreturn]] void rcl_exempt_sigreturn(void* ucontext);
extern const char rcl_exempt_end[];

#pragma GCC visibility pop
}
