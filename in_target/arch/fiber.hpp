#pragma once

// Stack switching for librcl's fibers. Unlike context.hpp, it leaves the floating-point
// environment to the thread.

extern "C" {
#pragma GCC visibility push(hidden)
/// Saves the caller's context at `*host`, and calls `body(argument)` on the stack that ends at
/// `top`. Then resumes whatever context `*host` holds by then.
void rcl_fiber_start(void** host, void* top, void (*body)(void*), void* argument);
/// Saves the caller's context at `*saved`, and resumes `context`.
void rcl_fiber_switch(void** saved, void* context);
#pragma GCC visibility pop
}
