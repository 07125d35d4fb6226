#pragma once

// The functions that the hooks stand in front of: real::pthread_mutex_lock(mutex) and so on.

#include <dlfcn.h>
#include <fcntl.h>
#include <grp.h>
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <threads.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdlib>

/// Marks a definition as a hook: the only kind of symbol that the libraries export.
#define RCL_HOOK extern "C" __attribute__((visibility("default")))

extern "C" int __libc_start_main(int (*main)(int, char**, char**), int argc, char** argv,
                                 void (*init)(), void (*fini)(), void (*loader_fini)(),
                                 void* stack_end);

// The allocator comes first, in case looking up the others allocates.
// clang-format off
#define RCL_REAL_FUNCTIONS(X)                                                                    \
  X(malloc) X(free) X(calloc) X(realloc) X(aligned_alloc) X(memalign) X(posix_memalign)          \
  X(__libc_start_main) X(dlclose) X(sigaction) X(prctl) X(syscall)                               \
  X(pthread_create) X(pthread_join) X(pthread_timedjoin_np) X(pthread_clockjoin_np)              \
  X(pthread_cancel) X(thrd_create) X(thrd_join)                                                  \
  X(pthread_mutex_init) X(pthread_mutex_destroy) X(pthread_mutex_lock) X(pthread_mutex_trylock)  \
  X(pthread_mutex_clocklock) X(pthread_mutex_unlock)                                             \
  X(pthread_cond_wait) X(pthread_cond_timedwait) X(pthread_cond_clockwait)                       \
  X(pthread_cond_signal) X(pthread_cond_broadcast)                                               \
  X(pthread_rwlock_init) X(pthread_rwlock_destroy) X(pthread_rwlock_unlock)                      \
  X(pthread_rwlock_rdlock) X(pthread_rwlock_tryrdlock)                                           \
  X(pthread_rwlock_wrlock) X(pthread_rwlock_trywrlock)                                           \
  X(pthread_rwlock_clockrdlock) X(pthread_rwlock_clockwrlock)                                    \
  X(pthread_spin_init) X(pthread_spin_destroy) X(pthread_spin_lock) X(pthread_spin_trylock)      \
  X(pthread_spin_unlock) X(pthread_barrier_wait)                                                 \
  X(sem_wait) X(sem_timedwait) X(sem_clockwait) X(sem_trywait) X(sem_post) X(mtx_init)           \
  X(pthread_once) X(flock) X(fcntl) X(lockf) X(sched_yield) X(nanosleep) X(usleep)               \
  X(setuid) X(setgid) X(seteuid) X(setegid) X(setreuid) X(setregid) X(setresuid) X(setresgid)    \
  X(setgroups) X(initgroups) X(unshare) X(setns) X(mincore)                                      \
  X(sched_getaffinity) X(sched_setaffinity) X(pthread_getaffinity_np) X(pthread_setaffinity_np)
// clang-format on

namespace rcl::real {

/// Looks all of them up at once, at the first hook: a later look-up could wait for the loader's
/// lock while holding one of the program's.
void resolve_all();

template <class Pointer>
struct Function {
  std::atomic<Pointer> pointer;

  template <class... Arguments>
  auto operator()(Arguments... arguments) {
    const Pointer function = pointer.load(std::memory_order_relaxed);
    if (function == nullptr) [[unlikely]] {
      return resolve_and_call(arguments...);
    }
    return function(arguments...);
  }

  template <class... Arguments>
  [[gnu::noinline, gnu::cold]] auto resolve_and_call(Arguments... arguments) {
    resolve_all();
    return pointer.load(std::memory_order_relaxed)(arguments...);
  }
};

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wignored-attributes"
#pragma GCC visibility push(hidden)
// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name being declared
#define RCL_DECLARE(name) inline Function<decltype(&::name)> name;
RCL_REAL_FUNCTIONS(RCL_DECLARE)
#undef RCL_DECLARE
#pragma GCC visibility pop
#pragma GCC diagnostic pop

inline long futex(const long (&words)[6]) {
  return syscall(SYS_futex, words[0], words[1], words[2], words[3], words[4], words[5]);
}

}  // namespace rcl::real
