#pragma once

// Every system call that the preloaded libraries make, by themselves or through glibc, libunwind
// and PAPI. A seccomp filter is judged by what it would do to each of them.

#include <fcntl.h>
#include <linux/futex.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include <climits>
#include <cstdint>
#include <ctime>
#include <initializer_list>
#include <iterator>

#include "in_target/arch/system_call.hpp"

namespace rcl::sandbox {

/// A set of things that need system calls. Each is given up if any one of its calls is forbidden.
using Uses = std::uint32_t;
enum Use : Uses {
  kOptional = 0,          // the caller has another way, or nothing is lost that the user would miss
  kStarting = 1 << 0,     // a new program image joins the recording or the session
  kReadingPlan = 1 << 1,  // without a launcher
  kMemory = 1 << 2,       // more of it
  kStacks = 1 << 3,       // libunwind decodes a return address that is new
  kSleepProbes = 1 << 4,  // asking whether a section slept
  kNames = 1 << 5,        // of threads and processes
  kCounters = 1 << 6,     // PAPI
  kAlgorithms = 1 << 7,   // any but glibc's
  kDelegation = 1 << 8,   // servers, and what their clients do
  kStartingUnwinder = 1 << 9,  // libunwind, once in each program image
  kTimer = 1 << 10,            // it takes no call, but can be forbidden all the same
  kPatching = 1 << 11,         // changing glibc's code
};

/// An argument that differs from call to call.
inline constexpr long kAny = LONG_MIN;

struct Call {
  constexpr Call(long its_number, Uses its_uses, std::initializer_list<long> leading = {})
      : number(its_number), uses(its_uses) {
    for (long* next = arguments; const long argument : leading) *next++ = argument;
  }

  long number;
  Uses uses;
  long arguments[6] = {kAny, kAny, kAny, kAny, kAny, kAny};
};

inline constexpr long kReadWrite = PROT_READ | PROT_WRITE;
inline constexpr long kPrivatePages = MAP_PRIVATE | MAP_ANONYMOUS;
inline constexpr int kServerCloneFlags = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND |
                                         CLONE_THREAD | CLONE_SYSVSEM | CLONE_PARENT_SETTID |
                                         CLONE_CHILD_CLEARTID;

/// A call that is made counts as the first of these that it fits. One that fits none is never made
/// under a filter.
inline constexpr Call kCalls[] = {
    {SYS_futex, kAlgorithms | kDelegation, {kAny, FUTEX_WAIT_PRIVATE}},
    {SYS_futex, kAlgorithms | kDelegation | kReadingPlan, {kAny, FUTEX_WAKE_PRIVATE}},
    {SYS_futex, kDelegation, {kAny, FUTEX_WAIT}},
    {SYS_sched_yield, kAlgorithms | kDelegation},
    {SYS_nanosleep, kAlgorithms | kDelegation},
    {SYS_restart_syscall, kAlgorithms | kDelegation},
    {SYS_getrusage, kSleepProbes | kCounters},
    {SYS_gettid, kDelegation | kCounters},
    {SYS_getpid, kDelegation | kCounters},
    {SYS_tgkill, kDelegation},

    {SYS_mmap, kStarting | kMemory, {0, kAny, kReadWrite, kPrivatePages | MAP_NORESERVE, -1, 0}},
    {SYS_mmap, kStartingUnwinder | kStacks, {0, kAny, kReadWrite, kPrivatePages, -1, 0}},
    {SYS_mmap, kStarting, {0, kAny, PROT_NONE, MAP_SHARED}},
    {SYS_mmap, kCounters, {0, kAny, PROT_READ, MAP_SHARED}},
    {SYS_munmap, kCounters | kReadingPlan},
    {SYS_mprotect, kStarting, {kAny, kAny, kReadWrite}},
    {SYS_mprotect, kReadingPlan | kCounters, {kAny, kAny, PROT_READ}},
    {SYS_mprotect, kDelegation, {kAny, kAny, PROT_NONE}},
    {SYS_mprotect, kPatching},
    {SYS_madvise, kStarting, {kAny, kAny, MADV_WIPEONFORK}},
    {SYS_madvise, kOptional, {kAny, kAny, MADV_DONTDUMP}},
    {SYS_getcpu, kOptional},
    {SYS_clock_gettime, kOptional, {CLOCK_THREAD_CPUTIME_ID}},
    {SYS_rt_sigprocmask, kStartingUnwinder | kStacks | kDelegation},
    {SYS_prlimit64, kStartingUnwinder | kCounters, {0}},
    {SYS_pipe2, kStartingUnwinder},

    {SYS_openat, kStarting, {kAny, kAny, O_RDWR | O_CLOEXEC | O_NOFOLLOW}},
    {SYS_openat, kNames | kReadingPlan, {kAny, kAny, O_RDONLY | O_CLOEXEC}},
    {SYS_read, kNames | kReadingPlan | kCounters},
    {SYS_close, kStarting | kNames | kReadingPlan | kCounters},
    {SYS_fstat, kCounters},
    {SYS_newfstatat, kCounters},
    {SYS_write, kOptional, {2}},
    {SYS_readlinkat, kCounters},
    {SYS_getcwd, kOptional},
    {SYS_prctl, kNames, {PR_GET_NAME}},

    {SYS_prctl, kOptional, {PR_SET_NAME}},
    {SYS_prctl, kDelegation, {PR_SET_SYSCALL_USER_DISPATCH}},
    {arch::kThreadPointerCall, kDelegation, {arch::kSetThreadPointer}},
    {SYS_sched_getaffinity, kDelegation | kCounters, {0}},
    {SYS_sched_setaffinity, kDelegation},
    {SYS_sched_setscheduler, kDelegation, {0}},
    {SYS_sigaltstack, kDelegation},
    {SYS_rt_sigaction, kDelegation},
    {SYS_rt_sigreturn, kDelegation},
    {SYS_rt_sigtimedwait, kDelegation},
    {SYS_rt_tgsigqueueinfo, kDelegation},
    {SYS_rseq, kOptional},
    {SYS_close_range, kOptional},

    // Loading a library, its allocations, and PAPI's look at the machine.
    {SYS_mmap, kReadingPlan | kCounters, {kAny, kAny, PROT_READ | PROT_EXEC}},
    {SYS_brk, kReadingPlan | kCounters},
    {SYS_getrandom, kReadingPlan | kCounters},
    {SYS_openat, kCounters},
    {SYS_getdents64, kCounters},
    {SYS_lseek, kCounters},
    {arch::kAccessCall, kCounters},
    {arch::kReadLinkCall, kCounters},
    {SYS_uname, kCounters},
    {SYS_fcntl, kCounters},
    {SYS_ioctl, kCounters},
    {SYS_perf_event_open, kCounters},

    // Last, so that a probe has only one thread until here.
    {SYS_exit, kDelegation},
    {SYS_clone, kDelegation, {kServerCloneFlags}},
};

/// A bit for each of kCalls, and kUnlisted.
using CallSet = std::uint64_t;
inline constexpr CallSet kUnlisted = CallSet{1} << 63;
static_assert(std::size(kCalls) <= 63);

/// Those for which `is_wanted(call)`.
template <class Predicate>
constexpr CallSet calls_where(const Predicate& is_wanted) {
  CallSet set = 0;
  for (CallSet bit = 1; const Call& call : kCalls) {
    if (is_wanted(call)) set |= bit;
    bit <<= 1;
  }
  return set;
}

constexpr CallSet calls_for(Uses uses) {
  return calls_where([=](const Call& call) { return (call.uses & uses) != 0; });
}

constexpr CallSet calls_numbered(long number) {
  return calls_where([=](const Call& call) { return call.number == number; });
}

/// What is forbidden under a filter that `punishes(call)`. When a signal for another thread has
/// interrupted a timed sleep, the kernel resumes it with restart_syscall, so those go together.
template <class Predicate>
constexpr CallSet forbidden_where(const Predicate& punishes) {
  constexpr CallSet kTimedSleeps = calls_where([](const Call& call) {
    return call.number == SYS_nanosleep ||
           (call.number == SYS_futex && (call.arguments[1] & FUTEX_CMD_MASK) == FUTEX_WAIT);
  });
  const CallSet set = kUnlisted | calls_where(punishes);
  return (set & calls_numbered(SYS_restart_syscall)) != 0 ? set | kTimedSleeps : set;
}

constexpr Uses uses_of(CallSet set) {
  Uses uses = 0;
  for (CallSet bit = 1; const Call& call : kCalls) {
    if ((set & bit) != 0) uses |= call.uses;
    bit <<= 1;
  }
  return uses;
}

/// The bit that a call with these arguments counts as.
constexpr CallSet classify(long number, const long (&arguments)[6]) {
  for (CallSet bit = 1; const Call& call : kCalls) {
    bool fits = call.number == number;
    for (int i = 0; fits && i < 6; ++i) {
      fits = call.arguments[i] == kAny || call.arguments[i] == arguments[i];
    }
    if (fits) return bit;
    bit <<= 1;
  }
  return kUnlisted;
}

}  // namespace rcl::sandbox
