// Hooks for mutexes and condition variables. glibc's C11 functions bypass the pthread symbols, so
// they are hooked too.

#include "in_target/glibc/c11.hpp"
#include "in_target/glibc/condition.hpp"
#include "in_target/glibc/deadline.hpp"
#include "in_target/glibc/plain_mutex.hpp"
#include "in_target/glibc/real.hpp"
#include "profiler/recorder/lock_words.hpp"
#include "profiler/recorder/open_sections.hpp"
#include "profiler/recorder/section.hpp"
#include "profiler/recorder/turns.hpp"

namespace rcl::recorder {
namespace {

using recording::Kind;

pthread_mutex_t* as_mutex(void* lock) { return static_cast<pthread_mutex_t*>(lock); }

int try_lock(void* lock) { return real::pthread_mutex_trylock(as_mutex(lock)); }
int unlock(void* lock) { return real::pthread_mutex_unlock(as_mutex(lock)); }
int unlock_plain(void* lock) {
  plain_mutex::unlock(as_mutex(lock));
  return 0;
}
int wait_for_good(void* lock, const void* /*deadline*/) {
  return real::pthread_mutex_lock(as_mutex(lock));
}
int wait_until(void* lock, const void* deadline) {
  const auto& [clock, time] = *static_cast<const Deadline*>(deadline);
  return real::pthread_mutex_clocklock(as_mutex(lock), clock, time);
}

/// In some glibc versions a try-lock leaves a robust mutex that is beyond recovery locked.
int lock_if_free(void* lock) {
  const pthread_mutex_t* mutex = as_mutex(lock);
  if (exemption_of(mutex) != Exemption::kRobust) return try_lock(lock);
  return is_beyond_recovery(mutex) ? EBUSY : try_lock(lock);
}

constexpr Taking kTry{try_lock, nullptr};
constexpr Taking kLock{lock_if_free, wait_for_good};
constexpr Taking kTimedLock{lock_if_free, wait_until};

Target ordinary_target(pthread_mutex_t* mutex) {
  return {mutex, &tag_word(mutex), &spare_word(mutex), Kind::kMutex};
}

Target target_of(pthread_mutex_t* mutex) {
  return is_ordinary(mutex) ? ordinary_target(mutex)
                            : target_in_table(mutex, Kind::kMutex, exemption_of(mutex));
}

[[gnu::noinline]] int take_slowly(pthread_mutex_t* mutex, const Taking& taking,
                                  const void* deadline, Caller caller) {
  glance_if_due(ordinary_target(mutex));
  if (current_thread() == nullptr || kind_of(mutex) == mutex_kind::kDestroyed) {
    return taking.wait != nullptr ? taking.wait(mutex, deadline) : taking.attempt(mutex);
  }
  return acquire_slowly(target_of(mutex), taking, deadline, caller);
}

/// Takes a mutex of any ordinary kind through glibc.
[[gnu::noinline]] int take_by_calling(pthread_mutex_t* mutex, const Taking& taking, Caller caller) {
  const auto slowly = [&] { return take_slowly(mutex, taking, nullptr, caller); };
  if (ThreadState* self = ready_thread(); self == nullptr || self->until_glance <= 0 ||
                                          plain_mutex::is_plain(mutex) || !is_ordinary(mutex)) {
    return slowly();
  }
  return acquire(
      ordinary_target(mutex), taking.wait != nullptr, caller,
      [=](ThreadState& /*self*/) { return futex_of(mutex) == 0 && try_lock(mutex) == 0; }, slowly);
}

[[gnu::noinline]] int take_after_attempt(pthread_mutex_t* mutex, const Taking& taking,
                                         Caller caller) {
  const bool waited = taking.wait != nullptr && wait_lightly(mutex, caller);
  return waited ? 0 : take_by_calling(mutex, taking, caller);
}

[[gnu::always_inline]] inline bool is_as_bound(pthread_mutex_t* mutex, const Section& section) {
  return plain_mutex::is_plain(mutex) &&
         tag_word(mutex).load(std::memory_order_relaxed) == section.tag;
}

[[gnu::noinline]] int take_after_repeat(pthread_mutex_t* mutex, const Taking& taking,
                                        Caller caller) {
  detail::take_back(*this_thread, taking.wait != nullptr);
  return is_as_bound(mutex, this_thread->open[0]) ? take_after_attempt(mutex, taking, caller)
                                                  : take_by_calling(mutex, taking, caller);
}

[[gnu::noinline]] int take_in_general(pthread_mutex_t* mutex, const Taking& taking, Caller caller) {
  const auto slowly = [=, &taking] { return take_by_calling(mutex, taking, caller); };
  return acquire(
      ordinary_target(mutex), taking.wait != nullptr, caller,
      [=](ThreadState& self) {
        return plain_mutex::is_plain(mutex) && plain_mutex::try_lock(mutex, self.tid);
      },
      slowly,
      [&] {
        return plain_mutex::is_plain(mutex) ? take_after_attempt(mutex, taking, caller) : slowly();
      });
}

[[gnu::always_inline]] inline int take(pthread_mutex_t* mutex, const Taking& taking,
                                       HookFrame frame) {
  ThreadState* self = ready_thread();
  Section* section = self != nullptr ? section_to_repeat(*self, mutex) : nullptr;
  if (section == nullptr) return take_in_general(mutex, taking, frame.caller());
  const Admission own = Admission::by(self->serial, current_cpu());
  section->own_admission = own.bits();
  self->until_glance -= 1;
  detail::open_hopefully(*self, *section, 0, Section::kUncounted, false, frame.caller());
  // Only now is the mutex's cache line asked for, so that it is used as soon as it comes.
  if (!is_as_bound(mutex, *section) || !plain_mutex::try_lock(mutex, self->tid)) [[unlikely]] {
    return take_after_repeat(mutex, taking, frame.caller());
  }
  detail::mark_holder(*section, spare_word(mutex), own);
  return 0;
}

int take_until(pthread_mutex_t* mutex, Deadline deadline, Caller caller) {
  if (!deadline.has_usable_clock()) return wait_until(mutex, &deadline);
  return take_slowly(mutex, kTimedLock, &deadline, caller);
}

[[gnu::noinline]] int give_back_by_calling(pthread_mutex_t* mutex, Caller caller) {
  if (!is_ordinary(mutex)) {
    return release_slowly(mutex, unlock, may_have_waiters(mutex), nullptr, caller);
  }
  // Only a normal mutex lets another thread unlock it.
  const bool normal = (kind_of(mutex) & mutex_kind::kType) == PTHREAD_MUTEX_NORMAL;
  const bool wakes = futex_of(mutex) > 1;
  const auto slowly = [=] {
    return release_slowly(mutex, plain_mutex::is_plain(mutex) ? unlock_plain : unlock, wakes,
                          normal ? mutex : nullptr, caller);
  };
  return wakes ? slowly()
               : release(
                     mutex, caller, [=] { unlock(mutex); }, slowly);
}

[[gnu::always_inline]] inline int give_back(pthread_mutex_t* mutex, HookFrame frame) {
  const auto otherwise = [=] { return give_back_by_calling(mutex, frame.caller()); };
  if (!plain_mutex::is_plain(mutex) || futex_of(mutex) != 1) [[unlikely]] {
    return otherwise();
  }
  return release(
      mutex, frame, [=] { plain_mutex::unlock(mutex); }, otherwise);
}

void initialised(pthread_mutex_t* mutex, Caller caller) {
  if (may_intercept()) tag_initialised(target_of(mutex), caller);
}

/// glibc releases and retakes the mutex out of our sight, so the section ends and starts here.
template <class Wait>
int wait_on_condition(const void* condition, pthread_mutex_t* mutex, bool timed, Caller caller,
                      const Wait& wait) {
  ThreadState* self = current_thread();
  if (self == nullptr) return wait();
  const Section* section = find_section(*self, mutex);
  // It counts the thread's acquisitions of the mutex, and so shows whether it has let go of it.
  const std::uint64_t* sections =
      section != nullptr ? &section->cell->usage->acquisitions : nullptr;
  if (section != nullptr) {
    const bool plain = plain_mutex::is_plain(mutex);
    release_slowly(mutex, nullptr, may_have_waiters(mutex) || (plain && futex_of(mutex) > 1),
                   plain ? mutex : nullptr, caller);
  }

  const Awaited awaited{Kind::kCondition, condition, nullptr, timed};
  const auto take_its_turn = [=](ThreadState& thread, const Waited& waited, int outcome) {
    take_turn(thread, waited, thread.turn.sections == sections && thread.turn.mark == *sections,
              outcome == 0);
    thread.turn.sections = sections;
    thread.turn.mark = *sections;
  };
  const int result = sections != nullptr && looks(recording::Way::kCondition)
                         ? record_turn(awaited, caller, wait, take_its_turn)
                         : record_wait(awaited, caller, wait);
  if (self == ready_thread() && sections != nullptr && result != ENOTRECOVERABLE)
    resume_section(*self, target_of(mutex), caller);
  return result;
}

/// A lock that is made of a condition variable is released in a later section of its mutex than it
/// was taken in.
void before_signal(const pthread_cond_t* condition, HookFrame frame) {
  ThreadState* self = ready_thread();
  if (self == nullptr) return;
  const Turn& turn = self->turn;
  const bool ends_turn = turn.word == condition && turn.record != nullptr &&
                         turn.sections != nullptr && *turn.sections != turn.mark;
  if (ends_turn || glibc::has_waiters(condition))
    note_signal(*self, condition, ends_turn, frame.caller());
}

}  // namespace
}  // namespace rcl::recorder

using namespace rcl;
using namespace rcl::recorder;

RCL_HOOK int pthread_mutex_init(pthread_mutex_t* mutex,
                                const pthread_mutexattr_t* attributes) noexcept {
  const int result = real::pthread_mutex_init(mutex, attributes);
  if (result == 0) initialised(mutex, RCL_CALLER());
  return result;
}

RCL_HOOK int pthread_mutex_destroy(pthread_mutex_t* mutex) noexcept {
  const bool in_table = !is_ordinary(mutex);
  const int result = real::pthread_mutex_destroy(mutex);
  if (result == 0 && in_table) remove_from_table(mutex);
  return result;
}

RCL_HOOK int pthread_mutex_lock(pthread_mutex_t* mutex) noexcept {
  return take(mutex, kLock, RCL_FRAME());
}

RCL_HOOK int pthread_mutex_trylock(pthread_mutex_t* mutex) noexcept {
  return take(mutex, kTry, RCL_FRAME());
}

RCL_HOOK int pthread_mutex_timedlock(pthread_mutex_t* mutex, const timespec* time) noexcept {
  return take_until(mutex, {CLOCK_REALTIME, time}, RCL_CALLER());
}

RCL_HOOK int pthread_mutex_clocklock(pthread_mutex_t* mutex, clockid_t clock,
                                     const timespec* time) noexcept {
  return take_until(mutex, {clock, time}, RCL_CALLER());
}

RCL_HOOK int pthread_mutex_unlock(pthread_mutex_t* mutex) noexcept {
  return give_back(mutex, RCL_FRAME());
}

RCL_HOOK int pthread_cond_wait(pthread_cond_t* condition, pthread_mutex_t* mutex) {
  return wait_on_condition(condition, mutex, false, RCL_CALLER(),
                           [=] { return real::pthread_cond_wait(condition, mutex); });
}

RCL_HOOK int pthread_cond_timedwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                                    const timespec* time) {
  return wait_on_condition(condition, mutex, true, RCL_CALLER(),
                           [=] { return real::pthread_cond_timedwait(condition, mutex, time); });
}

RCL_HOOK int pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex,
                                    clockid_t clock, const timespec* time) {
  return wait_on_condition(condition, mutex, true, RCL_CALLER(), [=] {
    return real::pthread_cond_clockwait(condition, mutex, clock, time);
  });
}

RCL_HOOK int pthread_cond_signal(pthread_cond_t* condition) noexcept {
  before_signal(condition, RCL_FRAME());
  return real::pthread_cond_signal(condition);
}

RCL_HOOK int pthread_cond_broadcast(pthread_cond_t* condition) noexcept {
  before_signal(condition, RCL_FRAME());
  return real::pthread_cond_broadcast(condition);
}

RCL_HOOK int cnd_signal(cnd_t* condition) {
  before_signal(from_c11(condition), RCL_FRAME());
  return to_c11(real::pthread_cond_signal(from_c11(condition)));
}

RCL_HOOK int cnd_broadcast(cnd_t* condition) {
  before_signal(from_c11(condition), RCL_FRAME());
  return to_c11(real::pthread_cond_broadcast(from_c11(condition)));
}

RCL_HOOK int mtx_init(mtx_t* mutex, int type) {
  const int result = real::mtx_init(mutex, type);
  if (result == thrd_success) initialised(from_c11(mutex), RCL_CALLER());
  return result;
}

RCL_HOOK int mtx_lock(mtx_t* mutex) { return to_c11(take(from_c11(mutex), kLock, RCL_FRAME())); }

RCL_HOOK int mtx_trylock(mtx_t* mutex) { return to_c11(take(from_c11(mutex), kTry, RCL_FRAME())); }

RCL_HOOK int mtx_timedlock(mtx_t* mutex, const timespec* time) {
  return to_c11(take_until(from_c11(mutex), {CLOCK_REALTIME, time}, RCL_CALLER()));
}

RCL_HOOK int mtx_unlock(mtx_t* mutex) { return to_c11(give_back(from_c11(mutex), RCL_FRAME())); }

RCL_HOOK int cnd_wait(cnd_t* condition, mtx_t* mutex) {
  return to_c11(wait_on_condition(condition, from_c11(mutex), false, RCL_CALLER(), [=] {
    return real::pthread_cond_wait(from_c11(condition), from_c11(mutex));
  }));
}

RCL_HOOK int cnd_timedwait(cnd_t* condition, mtx_t* mutex, const timespec* time) {
  return to_c11(wait_on_condition(condition, from_c11(mutex), true, RCL_CALLER(), [=] {
    return real::pthread_cond_timedwait(from_c11(condition), from_c11(mutex), time);
  }));
}
