#pragma once

// System calls that leave errno alone, are no cancellation points and cannot be interposed. These
// pay no heed to a seccomp filter, so most code wants in_target/sandbox/permission.hpp instead.

#include <asm/prctl.h>
#include <linux/audit.h>
#include <sys/syscall.h>

#include <cstdint>

namespace rcl {

namespace arch {

/// How a seccomp filter knows this architecture.
inline constexpr std::uint32_t kAuditName = AUDIT_ARCH_X86_64;

/// The call that sets the thread pointer, and its first argument.
inline constexpr long kThreadPointerCall = SYS_arch_prctl;
inline constexpr long kSetThreadPointer = ARCH_SET_FS;

/// Older calls that glibc still makes here, and that newer architectures lack.
inline constexpr long kAccessCall = SYS_access;
inline constexpr long kReadLinkCall = SYS_readlink;

/// Likewise, those in which a thread waits for something to do.
inline constexpr long kOlderIdleCalls[] = {SYS_poll, SYS_select, SYS_epoll_wait, SYS_pause};

}  // namespace arch

/// Returns -errno on failure.
template <class... Arguments>
long unchecked_system_call(long number, Arguments... arguments) {
  const long words[6] = {(long)arguments...};
  register long fourth asm("r10") = words[3];
  register long fifth asm("r8") = words[4];
  register long sixth asm("r9") = words[5];
  asm volatile("syscall"
               : "+a"(number)
               : "D"(words[0]), "S"(words[1]), "d"(words[2]), "r"(fourth), "r"(fifth), "r"(sixth)
               : "rcx", "r11", "memory");
  return number;
}

/// For a fast path, where the above would tie up three more registers.
inline void short_system_call(long number, const void* first, int second, int third) {
  asm volatile("syscall"
               : "+a"(number)
               : "D"(first), "S"(second), "d"(third)
               : "rcx", "r11", "memory");
}

}  // namespace rcl
