// Counts each thread's calls of functions that do I/O or sleep, to find the sections that make
// them. A hook is an increment and a jump, so it serves any signature and adds no frame.

#include "profiler/recorder/blocking_calls.hpp"

#include <dlfcn.h>

#include <cerrno>

// clang-format off
#define RCL_BLOCKING_CALLS(X)                                                                     \
  X(read) X(write) X(readv) X(writev) X(pread) X(pwrite) X(pread64) X(pwrite64) X(preadv)         \
  X(pwritev) X(preadv64) X(pwritev64) X(__read_chk) X(open) X(open64) X(openat) X(openat64)       \
  X(close) X(fsync) X(fdatasync) X(msync) X(sendfile) X(send) X(sendto) X(sendmsg) X(recv)        \
  X(recvfrom) X(recvmsg) X(accept) X(accept4) X(connect) X(poll) X(ppoll) X(select) X(epoll_wait) \
  X(sleep) X(usleep) X(nanosleep) X(clock_nanosleep) X(thrd_sleep)                                \
  X(fopen) X(fopen64) X(fclose) X(fflush) X(fread) X(fwrite) X(fgets) X(fputs) X(puts) X(printf)  \
  X(fprintf) X(vfprintf) X(dprintf) X(__printf_chk) X(__fprintf_chk) X(__vfprintf_chk)            \
  X(syslog) X(__syslog_chk)

// Until the look-up, each pointer leads to a stub that makes it and then jumps again.
#define RCL_DEFINE_HOOK(name)                                    \
  extern "C" [[gnu::visibility("hidden")]] void* rcl_real_##name; \
  asm(".pushsection .text\n"                                     \
      ".globl " #name "\n"                                       \
      ".type " #name ", @function\n"                             \
      #name ":\n"                                                \
      "  .cfi_startproc\n"                                       \
      "  movq rcl_blocking_calls@GOTTPOFF(%rip), %r11\n"         \
      "  incq %fs:(%r11)\n"                                      \
      "1:jmp *rcl_real_" #name "(%rip)\n"                        \
      "2:call rcl_resolve_keeping_arguments\n"                   \
      "  jmp 1b\n"                                               \
      "  .cfi_endproc\n"                                         \
      ".size " #name ", . - " #name "\n"                         \
      ".data\n"                                                  \
      ".balign 8\n"                                              \
      "rcl_real_" #name ": .quad 2b\n"                           \
      ".popsection");
RCL_BLOCKING_CALLS(RCL_DEFINE_HOOK)

asm(R"(
  .pushsection .text
rcl_resolve_keeping_arguments:
  .irp register, rdi, rsi, rdx, rcx, r8, r9, rax
  pushq %\register
  .endr
  subq $128, %rsp
  .irp number, 0, 1, 2, 3, 4, 5, 6, 7
  movups %xmm\number, 16 * \number(%rsp)
  .endr
  subq $8, %rsp
  call resolve_blocking_calls
  addq $8, %rsp
  .irp number, 0, 1, 2, 3, 4, 5, 6, 7
  movups 16 * \number(%rsp), %xmm\number
  .endr
  addq $128, %rsp
  .irp register, rax, r9, r8, rcx, rdx, rsi, rdi
  popq %\register
  .endr
  ret
  .popsection
)");
// clang-format on

void rcl::recorder::resolve_blocking_calls() {
  const int saved_errno = errno;
#define RCL_RESOLVE(name) rcl_real_##name = dlsym(RTLD_NEXT, #name);
  RCL_BLOCKING_CALLS(RCL_RESOLVE)
  errno = saved_errno;
}
