#pragma once

// The register through which a thread finds its thread-local storage.

#include <asm/hwcap2.h>
#include <sys/auxv.h>

#include <cstddef>
#include <cstdint>

#include "in_target/sandbox/permission.hpp"

namespace rcl::arch {

/// How assembly code names it.
inline constexpr const char* kThreadPointerRegister = "%fs";

/// Whether rcl_set_thread_pointer() works here.
inline bool can_write_thread_pointer() { return (getauxval(AT_HWCAP2) & HWCAP2_FSGSBASE) != 0; }

/// Works everywhere, at the cost of a system call.
inline bool ask_kernel_for_thread_pointer(std::uintptr_t pointer) {
  return system_call(kThreadPointerCall, kSetThreadPointer, pointer) == 0;
}

/// The word that lies `base + kOffset` bytes from the thread pointer.
template <std::size_t kOffset>
std::uint32_t read_thread_word(std::ptrdiff_t base) {
  std::uint32_t word = 0;
  asm volatile("movl %%fs:%c2(%1), %0" : "=r"(word) : "r"(base), "i"(kOffset));
  return word;
}

}  // namespace rcl::arch
