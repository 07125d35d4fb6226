#pragma once

// `auto` for unmodified programs. The mutex stays the lock in every mode, so its holder changes
// mode by changing the tag, and threads that set out in the old one finish in it.

#include "in_target/glibc/real.hpp"
#include "runtime/adaptive/mark.hpp"
#include "runtime/shim/client.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/stage.hpp"

namespace rcl::shim {

inline adaptive::Mark mark_of(const pthread_mutex_t* mutex) {
  return adaptive::Mark(spare_bits(mutex));
}

inline void set_mark(pthread_mutex_t* mutex, adaptive::Mark mark) {
  set_spare_bits(mutex, mark.bits());
}

/// For a mutex that is quiet, resting or in Stage::kPosix. It notes whether that stirred the mutex,
/// or its rest is over. `was_busy` if the thread has just found it so. `counts` may be null.
int lock_directly(Client& client, pthread_mutex_t* mutex, session::Counts* counts, bool was_busy);

/// The short cut that a thread may take after this section. It sees only a sample of the stirs that
/// are no waits, so a lock with few sections in a window gets none.
inline std::int32_t run_for(const pthread_mutex_t* mutex, Stage stage) {
  constexpr std::int32_t kRun =
      60;  // one less than a prime, so that a fixed order leaves no mutex out
  return stage == Stage::kPosix
             ? std::min(static_cast<std::int32_t>(mark_of(mutex).left() / 4), kRun)
             : kRun;
}

/// `counts` may be null.
int lock_adaptively(Client& client, pthread_mutex_t* mutex, const Site& site,
                    session::Counts* counts, Caller caller);

void review(pthread_mutex_t* mutex);

/// For the holder of a measured mutex. If it returns false, the section is still to be counted.
inline bool count_unless_due(pthread_mutex_t* mutex) {
  adaptive::Mark mark = mark_of(mutex);
  if (mark.is_due()) return false;
  mark.count_section();
  set_mark(mutex, mark);
  return true;
}

/// For a measured mutex that is about to be unlocked, at home or on a server.
inline void count_section(pthread_mutex_t* mutex) {
  if (is_ordinary(mutex) && recursion_depth(mutex) <= 1 && !count_unless_due(mutex)) review(mutex);
}

bool arm_tuners();

}  // namespace rcl::shim
