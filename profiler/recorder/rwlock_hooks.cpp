// Hooks for reader-writer locks.

#include "in_target/glibc/deadline.hpp"
#include "in_target/glibc/real.hpp"
#include "in_target/glibc/rwlock.hpp"
#include "profiler/recorder/lock_words.hpp"
#include "profiler/recorder/section.hpp"

namespace rcl::recorder {
namespace {

pthread_rwlock_t* as_rwlock(void* lock) { return static_cast<pthread_rwlock_t*>(lock); }

int try_read(void* lock) { return real::pthread_rwlock_tryrdlock(as_rwlock(lock)); }
int try_write(void* lock) { return real::pthread_rwlock_trywrlock(as_rwlock(lock)); }
int unlock(void* lock) { return real::pthread_rwlock_unlock(as_rwlock(lock)); }

/// `deadline` may be null.
int wait_to_read(void* lock, const void* deadline) {
  const auto* until = static_cast<const Deadline*>(deadline);
  return until == nullptr
             ? real::pthread_rwlock_rdlock(as_rwlock(lock))
             : real::pthread_rwlock_clockrdlock(as_rwlock(lock), until->clock, until->time);
}

int wait_to_write(void* lock, const void* deadline) {
  const auto* until = static_cast<const Deadline*>(deadline);
  return until == nullptr
             ? real::pthread_rwlock_wrlock(as_rwlock(lock))
             : real::pthread_rwlock_clockwrlock(as_rwlock(lock), until->clock, until->time);
}

constexpr Taking kTryRead{try_read, nullptr};
constexpr Taking kTryWrite{try_write, nullptr};
constexpr Taking kRead{try_read, wait_to_read};
constexpr Taking kWrite{try_write, wait_to_write};

Target private_target(pthread_rwlock_t* lock, bool reader) {
  return {lock,  &tag_word(lock), &spare_word(lock), recording::Kind::kRwlock, Exemption::kNone,
          reader};
}

Target shared_target(pthread_rwlock_t* lock, bool reader) {
  Target target = target_in_table(lock, recording::Kind::kRwlock, Exemption::kProcessShared);
  target.reader = reader;
  return target;
}

[[gnu::noinline]] int take_slowly(pthread_rwlock_t* lock, bool reader, const Taking& taking,
                                  const Deadline* deadline, Caller caller) {
  glance_if_due(private_target(lock, reader));
  if (current_thread() == nullptr || (deadline != nullptr && !deadline->is_valid())) {
    return taking.wait != nullptr ? taking.wait(lock, deadline) : taking.attempt(lock);
  }
  return acquire_slowly(
      is_process_shared(lock) ? shared_target(lock, reader) : private_target(lock, reader), taking,
      deadline, caller);
}

[[gnu::always_inline]] inline int take(pthread_rwlock_t* lock, bool reader, const Taking& taking,
                                       Caller caller) {
  // A shared lock has no tag inside, so it never gets as far as the attempt.
  return acquire(
      private_target(lock, reader), taking.wait != nullptr, caller,
      [&](ThreadState& /*self*/) { return taking.attempt(lock) == 0; },
      [&] { return take_slowly(lock, reader, taking, nullptr, caller); });
}

int take_until(pthread_rwlock_t* lock, bool reader, Deadline deadline, Caller caller) {
  return take_slowly(lock, reader, reader ? kRead : kWrite, &deadline, caller);
}

}  // namespace
}  // namespace rcl::recorder

using namespace rcl;
using namespace rcl::recorder;

RCL_HOOK int pthread_rwlock_init(pthread_rwlock_t* lock,
                                 const pthread_rwlockattr_t* attributes) noexcept {
  const int result = real::pthread_rwlock_init(lock, attributes);
  if (result == 0 && may_intercept()) {
    tag_initialised(
        is_process_shared(lock) ? shared_target(lock, false) : private_target(lock, false),
        RCL_CALLER());
  }
  return result;
}

RCL_HOOK int pthread_rwlock_destroy(pthread_rwlock_t* lock) noexcept {
  if (is_process_shared(lock)) remove_from_table(lock);
  return real::pthread_rwlock_destroy(lock);
}

RCL_HOOK int pthread_rwlock_rdlock(pthread_rwlock_t* lock) noexcept {
  return take(lock, true, kRead, RCL_CALLER());
}

RCL_HOOK int pthread_rwlock_wrlock(pthread_rwlock_t* lock) noexcept {
  return take(lock, false, kWrite, RCL_CALLER());
}

RCL_HOOK int pthread_rwlock_tryrdlock(pthread_rwlock_t* lock) noexcept {
  return take(lock, true, kTryRead, RCL_CALLER());
}

RCL_HOOK int pthread_rwlock_trywrlock(pthread_rwlock_t* lock) noexcept {
  return take(lock, false, kTryWrite, RCL_CALLER());
}

RCL_HOOK int pthread_rwlock_timedrdlock(pthread_rwlock_t* lock, const timespec* time) noexcept {
  return take_until(lock, true, {CLOCK_REALTIME, time}, RCL_CALLER());
}

RCL_HOOK int pthread_rwlock_timedwrlock(pthread_rwlock_t* lock, const timespec* time) noexcept {
  return take_until(lock, false, {CLOCK_REALTIME, time}, RCL_CALLER());
}

RCL_HOOK int pthread_rwlock_clockrdlock(pthread_rwlock_t* lock, clockid_t clock,
                                        const timespec* time) noexcept {
  return take_until(lock, true, {clock, time}, RCL_CALLER());
}

RCL_HOOK int pthread_rwlock_clockwrlock(pthread_rwlock_t* lock, clockid_t clock,
                                        const timespec* time) noexcept {
  return take_until(lock, false, {clock, time}, RCL_CALLER());
}

RCL_HOOK int pthread_rwlock_unlock(pthread_rwlock_t* lock) noexcept {
  return release_by_calling(lock, unlock, RCL_CALLER());
}
