#pragma once

// System calls that leave errno alone, are no cancellation points and cannot be interposed.

#include <sys/syscall.h>

namespace rcl {

/// Returns -errno on failure.
template <class... Arguments>
long system_call(long number, Arguments... arguments) {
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

/// For a fast path, where system_call() would tie up three more registers.
inline void short_system_call(long number, const void* first, int second, int third) {
  asm volatile("syscall"
               : "+a"(number)
               : "D"(first), "S"(second), "d"(third)
               : "rcx", "r11", "memory");
}

}  // namespace rcl
