// Hooks for spinlocks.

#include "in_target/glibc/real.hpp"
#include "profiler/recorder/lock_words.hpp"
#include "profiler/recorder/section.hpp"

namespace rcl::recorder {
namespace {

pthread_spinlock_t* as_spinlock(void* lock) { return static_cast<pthread_spinlock_t*>(lock); }

int try_lock(void* lock) { return real::pthread_spin_trylock(as_spinlock(lock)); }
int spin(void* lock, const void* /*deadline*/) {
  return real::pthread_spin_lock(as_spinlock(lock));
}
int unlock(void* lock) { return real::pthread_spin_unlock(as_spinlock(lock)); }

constexpr Taking kTry{try_lock, nullptr};
constexpr Taking kLock{try_lock, spin};

Target target_of(pthread_spinlock_t* lock) {
  return target_in_table(lock, recording::Kind::kSpinlock);
}

}  // namespace
}  // namespace rcl::recorder

using namespace rcl;
using namespace rcl::recorder;

RCL_HOOK int pthread_spin_init(pthread_spinlock_t* lock, int shared) noexcept {
  if (may_intercept()) tag_initialised(target_of(lock), RCL_CALLER());
  return real::pthread_spin_init(lock, shared);
}

RCL_HOOK int pthread_spin_destroy(pthread_spinlock_t* lock) noexcept {
  remove_from_table(lock);
  return real::pthread_spin_destroy(lock);
}

RCL_HOOK int pthread_spin_lock(pthread_spinlock_t* lock) noexcept {
  if (current_thread() == nullptr) return real::pthread_spin_lock(lock);
  return acquire_by_calling(target_of(lock), kLock, RCL_CALLER());
}

RCL_HOOK int pthread_spin_trylock(pthread_spinlock_t* lock) noexcept {
  if (current_thread() == nullptr) return real::pthread_spin_trylock(lock);
  return acquire_by_calling(target_of(lock), kTry, RCL_CALLER());
}

RCL_HOOK int pthread_spin_unlock(pthread_spinlock_t* lock) noexcept {
  return release_by_calling(const_cast<int*>(lock), unlock, RCL_CALLER());
}
