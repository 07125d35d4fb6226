// Counts each thread's calls of functions that do I/O or sleep, to find the sections that make
// them; of those that sleep or yield, to tell a retry from a try in passing; and of those that wait
// for input, to tell a pool's leader from a lock's holder.

#include "profiler/recorder/blocking_calls.hpp"

#include <dlfcn.h>

#include <cerrno>

#include "in_target/arch/counting_hooks.hpp"

// clang-format off
#define RCL_BLOCKING_CALLS(X)                                                                     \
  X(read) X(write) X(readv) X(writev) X(pread) X(pwrite) X(pread64) X(pwrite64) X(preadv)         \
  X(pwritev) X(preadv64) X(pwritev64) X(__read_chk) X(open) X(open64) X(openat) X(openat64)       \
  X(close) X(fsync) X(fdatasync) X(msync) X(sendfile) X(send) X(sendto) X(sendmsg) X(recv)        \
  X(recvfrom) X(recvmsg) X(connect) X(fopen) X(fopen64) X(fclose) X(fflush) X(fread) X(fwrite)    \
  X(fgets) X(fputs) X(puts) X(printf) X(fprintf) X(vfprintf) X(dprintf) X(__printf_chk)           \
  X(__fprintf_chk) X(__vfprintf_chk) X(syslog) X(__syslog_chk)
#define RCL_POLLS(X) X(accept) X(accept4) X(poll) X(ppoll) X(select) X(epoll_wait) X(epoll_pwait)
// The commonest sleeps and yields are timed as well, in wait_hooks.cpp.
#define RCL_SLEEPS(X) X(sleep) X(clock_nanosleep) X(thrd_sleep)
#define RCL_YIELDS(X) X(thrd_yield)
// clang-format on

#define RCL_HOOK_BLOCKING(name) RCL_DEFINE_COUNTING_HOOK(name, RCL_COUNT(rcl_blocking_calls))
#define RCL_HOOK_POLL(name) \
  RCL_DEFINE_COUNTING_HOOK(name, RCL_COUNT(rcl_blocking_calls) RCL_COUNT(rcl_polls))
#define RCL_HOOK_SLEEP(name) \
  RCL_DEFINE_COUNTING_HOOK(name, RCL_COUNT(rcl_blocking_calls) RCL_COUNT(rcl_pauses))
#define RCL_HOOK_YIELD(name) RCL_DEFINE_COUNTING_HOOK(name, RCL_COUNT(rcl_pauses))
RCL_BLOCKING_CALLS(RCL_HOOK_BLOCKING)
RCL_POLLS(RCL_HOOK_POLL)
RCL_SLEEPS(RCL_HOOK_SLEEP)
RCL_YIELDS(RCL_HOOK_YIELD)

void rcl::recorder::resolve_blocking_calls() {
  const int saved_errno = errno;
#define RCL_RESOLVE(name) rcl_real_##name = dlsym(RTLD_NEXT, #name);
  RCL_BLOCKING_CALLS(RCL_RESOLVE)
  RCL_POLLS(RCL_RESOLVE)
  RCL_SLEEPS(RCL_RESOLVE)
  RCL_YIELDS(RCL_RESOLVE)
  errno = saved_errno;
}
