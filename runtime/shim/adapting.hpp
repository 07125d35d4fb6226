#pragma once

// `auto` for unmodified programs. The mutex stays the lock in every mode, so its holder changes
// mode by changing the tag, and threads that set out in the old one finish in it.

#include "in_target/glibc/real.hpp"
#include "runtime/adaptive/mark.hpp"
#include "runtime/shim/client.hpp"
#include "runtime/shim/policy.hpp"

namespace rcl::shim {

/// Which path the hooks take for a mutex. It is kept in the Placement of the mutex's tag.
enum class Stage : std::uint8_t {
  kNone,             // another algorithm's mutex, or one that has not been locked yet
  kLoitering,        // LOITER's, for good
  kQuietButCounted,  // for the statistics
  kQuiet,
  kResting,  // busy, but best left to glibc for now
  kPosix,    // from here on it is measured, and these are in the order of adaptive::Mode
  kRestricted,
  kDelegated,
};

inline Stage stage_of(pthread_mutex_t* mutex) {
  const Tag tag(tag_word(mutex).load(std::memory_order_relaxed));
  return tag.belongs_to(mutex) ? static_cast<Stage>(Placement::in(tag).stage) : Stage::kNone;
}

inline adaptive::Mark mark_of(const pthread_mutex_t* mutex) {
  return adaptive::Mark(spare_bits(mutex));
}

inline void set_mark(pthread_mutex_t* mutex, adaptive::Mark mark) {
  set_spare_bits(mutex, mark.bits());
}

inline bool would_stir(const pthread_mutex_t* mutex) {
  return futex_of(mutex) != 0 || !mark_of(mutex).was_on(current_cpu());
}

/// Locks of resting mutexes, until the thread asks whether the one at hand has rested enough.
[[gnu::visibility("hidden")]] extern constinit thread_local int locks_until_asking;

int lock_and_end_rest(pthread_mutex_t* mutex);

inline int lock_resting(pthread_mutex_t* mutex) {
  return --locks_until_asking > 0 ? real::pthread_mutex_lock(mutex) : lock_and_end_rest(mutex);
}

/// Locks through glibc, and notes whether that stirred the mutex.
int lock_and_watch(pthread_mutex_t* mutex);

/// `counts` may be null.
int lock_adaptively(Client& client, pthread_mutex_t* mutex, const Site& site,
                    session::Counts* counts, Caller caller);

void review(pthread_mutex_t* mutex);

/// For a measured mutex that is about to be unlocked, at home or on a server.
inline void count_section(pthread_mutex_t* mutex) {
  if (!is_ordinary(mutex) || recursion_depth(mutex) > 1) return;
  adaptive::Mark mark = mark_of(mutex);
  if (mark.is_due()) return review(mutex);
  mark.count_section();
  set_mark(mutex, mark);
}

bool arm_tuners();

}  // namespace rcl::shim
