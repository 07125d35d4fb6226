#pragma once

// What a call leaves on the stack.

#include <cstdint>

namespace rcl {

/// Where a call has put its return address, given the caller's stack pointer before the call.
constexpr std::uintptr_t return_address_slot(std::uintptr_t caller_sp) {
  return caller_sp - sizeof(std::uintptr_t);
}

/// The registers of the function that called a hook, as they will be when the hook returns.
struct Caller {
  std::uintptr_t sp;
  std::uintptr_t bp;  // the frame pointer
  std::uintptr_t return_address() const {
    return *reinterpret_cast<std::uintptr_t*>(return_address_slot(sp));
  }
};

/// A hook's own frame. A fast path carries this, which costs nothing, in place of a Caller.
struct HookFrame {
  const std::uintptr_t* address;  // of the caller's frame pointer, with the return address above
  Caller caller() const { return {reinterpret_cast<std::uintptr_t>(address + 2), address[0]}; }
};

inline Caller caller_of(HookFrame frame) { return frame.caller(); }
inline Caller caller_of(Caller caller) { return caller; }

/// Use these in the hook itself.
#define RCL_FRAME() (::rcl::HookFrame{static_cast<std::uintptr_t*>(__builtin_frame_address(0))})
#define RCL_CALLER() (RCL_FRAME().caller())

}  // namespace rcl
