// Hooks for the simple waits: barriers, joins, once-flags, and the yields and sleeps that a
// hand-made lock may retry with.

#include "in_target/glibc/real.hpp"
#include "in_target/glibc/waiters.hpp"
#include "in_target/unwind/stacks.hpp"
#include "profiler/recorder/hidden_waits.hpp"

namespace rcl::recorder {
namespace {

using recording::Kind;
using recording::Way;

int run_once(pthread_once_t* once, void (*routine)(), HookFrame frame) {
  const auto call = [=] { return real::pthread_once(once, routine); };
  if (!glibc::is_in_progress(once) || !looks(Way::kFutex)) [[likely]] {
    return call();
  }
  return record_wait({Kind::kOnce, once}, frame.caller(), call);
}

/// Null if the pause is not to be recorded. A crash handler may pause, on a stack with no room.
const HiddenWait* find_pause(Kind kind, Caller caller) {
  ThreadState* self = ready_thread();
  if (self == nullptr || !looks(Way::kSpinning) || !own_stack.contains(caller.sp)) return nullptr;
  if (self->hidden.kind == Kind::kSleep) end_hidden_wait(*self);  // a handler has jumped out of it
  if (self->record->waiting != recording::Waiting::kNo) return nullptr;  // it is part of that wait
  LastPause& last = self->last_pause;
  if (last.sp != caller.sp || last.pc != caller.return_address() || last.wait.kind != kind ||
      kind == Kind::kSleep) {
    last = {caller.sp, caller.return_address(), find_hidden_wait(*self, {kind}, caller)};
  }
  return &last.wait;
}

template <class Call>
int sleep_in(Caller caller, const Call& call) {
  ++rcl_blocking_calls;
  ++rcl_pauses;
  const HiddenWait* wait = find_pause(Kind::kSleep, caller);
  if (wait == nullptr) return call();
  ThreadState* self = this_thread;
  begin_hidden_wait(*self, *wait, caller, true, ticks());
  const int result = call();
  if (self == ready_thread()) end_hidden_wait(*self);
  return result;
}

}  // namespace
}  // namespace rcl::recorder

using namespace rcl;
using namespace rcl::recorder;

RCL_HOOK int pthread_barrier_wait(pthread_barrier_t* barrier) noexcept {
  return record_wait({Kind::kBarrier}, RCL_CALLER(),
                     [=] { return real::pthread_barrier_wait(barrier); });
}

RCL_HOOK int pthread_join(pthread_t thread, void** result) {
  return record_wait({Kind::kJoin}, RCL_CALLER(),
                     [=] { return real::pthread_join(thread, result); });
}

RCL_HOOK int pthread_timedjoin_np(pthread_t thread, void** result, const timespec* time) {
  return record_wait({Kind::kJoin}, RCL_CALLER(),
                     [=] { return real::pthread_timedjoin_np(thread, result, time); });
}

RCL_HOOK int pthread_clockjoin_np(pthread_t thread, void** result, clockid_t clock,
                                  const timespec* time) {
  return record_wait({Kind::kJoin}, RCL_CALLER(),
                     [=] { return real::pthread_clockjoin_np(thread, result, clock, time); });
}

RCL_HOOK int thrd_join(thrd_t thread, int* result) {
  return record_wait({Kind::kJoin}, RCL_CALLER(), [=] { return real::thrd_join(thread, result); });
}

RCL_HOOK int pthread_once(pthread_once_t* once, void (*routine)()) {
  return run_once(once, routine, RCL_FRAME());
}

RCL_HOOK void call_once(once_flag* flag, void (*routine)()) {
  run_once(reinterpret_cast<pthread_once_t*>(flag), routine, RCL_FRAME());
}

RCL_HOOK int sched_yield() noexcept {
  ++rcl_pauses;
  const HiddenWait* found = find_pause(Kind::kYield, RCL_CALLER());
  if (found == nullptr) return real::sched_yield();
  const HiddenWait wait = *found;
  ThreadState* self = this_thread;
  const Ticks started = ticks();
  const int result = real::sched_yield();
  if (self == ready_thread()) add_hidden_wait(*self, wait, started, ticks());
  return result;
}

RCL_HOOK int nanosleep(const timespec* time, timespec* left) {
  return sleep_in(RCL_CALLER(), [=] { return real::nanosleep(time, left); });
}

RCL_HOOK int usleep(useconds_t microseconds) {
  return sleep_in(RCL_CALLER(), [=] { return real::usleep(microseconds); });
}
