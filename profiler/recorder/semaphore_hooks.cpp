// Hooks for semaphores. One is used as a lock if those who post it have first taken it.

#include "in_target/glibc/real.hpp"
#include "in_target/glibc/waiters.hpp"
#include "profiler/recorder/turns.hpp"

namespace rcl::recorder {
namespace {

/// The semaphores that the thread took last, by a hash of their addresses.
constexpr unsigned kTakenBits = 3;
constinit thread_local const sem_t* taken[1 << kTakenBits] = {};

const sem_t*& taken_slot(const sem_t* semaphore) {
  return taken[scramble(address_of(semaphore)) >> (64 - kTakenBits)];
}

template <class Call>
[[gnu::noinline]] int wait_for_post(sem_t* semaphore, bool timed, Caller caller, const Call& call) {
  const Awaited awaited{recording::Kind::kSemaphore, semaphore, nullptr, timed};
  if (!looks(recording::Way::kSemaphore)) return record_wait(awaited, caller, call);
  return record_turn(
      awaited, caller, call, [](ThreadState& self, const Waited& waited, int result) {
        take_turn(self, waited, self.turn.mark != 0, result == 0);
        self.turn.mark = result != 0 ? 1 : 0;  // a wait that failed may be tried again
      });
}

/// A semaphore that is available now is not worth a walk of the stack.
template <class Call>
int take(sem_t* semaphore, bool timed, HookFrame frame, const Call& call) {
  taken_slot(semaphore) = semaphore;
  return glibc::is_available(semaphore) ? call()
                                        : wait_for_post(semaphore, timed, frame.caller(), call);
}

}  // namespace
}  // namespace rcl::recorder

using namespace rcl;
using namespace rcl::recorder;

RCL_HOOK int sem_wait(sem_t* semaphore) {
  return take(semaphore, false, RCL_FRAME(), [=] { return real::sem_wait(semaphore); });
}

RCL_HOOK int sem_timedwait(sem_t* semaphore, const timespec* time) {
  return take(semaphore, true, RCL_FRAME(), [=] { return real::sem_timedwait(semaphore, time); });
}

RCL_HOOK int sem_clockwait(sem_t* semaphore, clockid_t clock, const timespec* time) {
  return take(semaphore, true, RCL_FRAME(),
              [=] { return real::sem_clockwait(semaphore, clock, time); });
}

RCL_HOOK int sem_trywait(sem_t* semaphore) noexcept {
  taken_slot(semaphore) = semaphore;
  return real::sem_trywait(semaphore);
}

RCL_HOOK int sem_post(sem_t* semaphore) noexcept {
  if (ThreadState* self = ready_thread()) {
    if (self->turn.word == semaphore && self->turn.mark == 0) pass_turn(*self, semaphore);
    if (glibc::has_waiters(semaphore))
      note_waker(semaphore, taken_slot(semaphore) != semaphore, RCL_CALLER());
  }
  return real::sem_post(semaphore);
}
