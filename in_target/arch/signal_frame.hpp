#pragma once

// The registers that the kernel saves for a signal handler.

#include <ucontext.h>

#include <csignal>
#include <cstddef>
#include <cstdint>

#include "in_target/arch/cpu.hpp"

namespace rcl::arch {

inline std::uintptr_t program_counter(const ucontext_t& context) {
  return static_cast<std::uintptr_t>(context.uc_mcontext.gregs[REG_RIP]);
}

inline std::uintptr_t stack_pointer(const ucontext_t& context) {
  return static_cast<std::uintptr_t>(context.uc_mcontext.gregs[REG_RSP]);
}

inline constexpr int kSystemCallBytes = 2;

/// For a thread whose system call the kernel skipped, and whose call number it has put back.
inline void repeat_system_call(ucontext_t& context) {
  context.uc_mcontext.gregs[REG_RIP] -= kSystemCallBytes;
}

/// Whether the thread is just past a `syscall`, which has copied the return address to rcx and the
/// flags to r11.
inline bool follows_system_call(const ucontext_t& context) {
  constexpr greg_t kResumeFlag = 1 << 16;
  constexpr greg_t kFixedFlag = 1 << 1;  // which some hypervisors drop
  const greg_t* registers = context.uc_mcontext.gregs;
  if (registers[REG_RCX] != registers[REG_RIP] ||
      ((registers[REG_R11] ^ registers[REG_EFL]) & ~(kResumeFlag | kFixedFlag)) != 0) {
    return false;
  }
  const auto* code =
      reinterpret_cast<const unsigned char*>(program_counter(context) - kSystemCallBytes);
  return code[0] == 0x0f && code[1] == 0x05;
}

/// A copy of a signal's context, from which another thread can return. The vector registers run
/// past its end, so it needs kRoom bytes.
struct SavedContext {
  static constexpr std::size_t kRoom = 16 * 1024;  // AMX needs 11 KiB

  void copy_from(const ucontext_t& original) {
    // The kernel's ucontext ends after one word of signal mask.
    copy_bytes(&context, &original, offsetof(ucontext_t, uc_sigmask) + sizeof(std::uint64_t));
    copy_bytes(extended_state, original.uc_mcontext.fpregs, extended_state_bytes(original));
    context.uc_mcontext.fpregs = reinterpret_cast<fpregset_t>(extended_state);
  }

  static std::size_t extended_state_bytes(const ucontext_t& original) {
    constexpr std::size_t kSoftwareBytes = 464;  // where FXSAVE leaves room for the kernel's notes
    _fpx_sw_bytes notes;
    __builtin_memcpy(&notes, reinterpret_cast<char*>(original.uc_mcontext.fpregs) + kSoftwareBytes,
                     sizeof(notes));
    return notes.magic1 == FP_XSTATE_MAGIC1 ? notes.extended_size : sizeof(_libc_fpstate);
  }

  ucontext_t context;
  alignas(64) unsigned char extended_state[64];
};

/// What the system call rt_sigaction takes. glibc's `struct sigaction` has another layout.
struct KernelSignalAction {
  void (*handler)(int, siginfo_t*, void*);
  std::uint64_t flags;
  void (*restorer)();
  std::uint64_t mask;
};

}  // namespace rcl::arch
