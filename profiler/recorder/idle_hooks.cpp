// Hooks for waits that are idleness and not contention: semaphores, barriers and joins.

#include "in_target/glibc/real.hpp"
#include "profiler/recorder/details.hpp"

namespace rcl::recorder {
namespace {

using recording::Role;

template <class Wait>
int idle(Role role, Caller caller, const Wait& wait) {
  ThreadState* self = current_thread();
  if (self == nullptr) return wait();
  begin_idle_wait(*self, role, caller);
  const int result = wait();
  if (self == ready_thread()) end_idle_wait(*self);
  return result;
}

/// A semaphore that is available now is not worth a walk of the stack.
template <class Wait>
int wait_on_semaphore(sem_t* semaphore, Caller caller, const Wait& wait) {
  int value = 0;
  sem_getvalue(semaphore, &value);
  return value > 0 ? wait() : idle(Role::kSemaphore, caller, wait);
}

}  // namespace
}  // namespace rcl::recorder

using namespace rcl;
using namespace rcl::recorder;

RCL_HOOK int sem_wait(sem_t* semaphore) {
  return wait_on_semaphore(semaphore, RCL_CALLER(), [=] { return real::sem_wait(semaphore); });
}

RCL_HOOK int sem_timedwait(sem_t* semaphore, const timespec* time) {
  return wait_on_semaphore(semaphore, RCL_CALLER(),
                           [=] { return real::sem_timedwait(semaphore, time); });
}

RCL_HOOK int sem_clockwait(sem_t* semaphore, clockid_t clock, const timespec* time) {
  return wait_on_semaphore(semaphore, RCL_CALLER(),
                           [=] { return real::sem_clockwait(semaphore, clock, time); });
}

RCL_HOOK int pthread_barrier_wait(pthread_barrier_t* barrier) noexcept {
  return idle(Role::kBarrier, RCL_CALLER(), [=] { return real::pthread_barrier_wait(barrier); });
}

RCL_HOOK int pthread_join(pthread_t thread, void** result) {
  return idle(Role::kJoin, RCL_CALLER(), [=] { return real::pthread_join(thread, result); });
}

RCL_HOOK int pthread_timedjoin_np(pthread_t thread, void** result, const timespec* time) {
  return idle(Role::kJoin, RCL_CALLER(),
              [=] { return real::pthread_timedjoin_np(thread, result, time); });
}

RCL_HOOK int pthread_clockjoin_np(pthread_t thread, void** result, clockid_t clock,
                                  const timespec* time) {
  return idle(Role::kJoin, RCL_CALLER(),
              [=] { return real::pthread_clockjoin_np(thread, result, clock, time); });
}

RCL_HOOK int thrd_join(thrd_t thread, int* result) {
  return idle(Role::kJoin, RCL_CALLER(), [=] { return real::thrd_join(thread, result); });
}
