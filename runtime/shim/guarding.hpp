#pragma once

// The guard for unmodified programs. The mutex stays the lock, so a thread that finds the guard
// stepped down simply goes to glibc, whatever the others are in the middle of.

#include "in_target/glibc/plain_mutex.hpp"
#include "runtime/adaptive/guard.hpp"
#include "runtime/shim/client.hpp"
#include "runtime/shim/loitering.hpp"
#include "runtime/shim/policy.hpp"

namespace rcl::shim {

struct Guards {
  adaptive::Guard of[kAlgorithmNames.size()];
};

/// What a thread keeps for the guards.
struct GuardedUse {
  /// A guarded mutex that it has locked before. So it can count a section before it asks for the
  /// mutex's line: whatever it does after that makes threads meet more often.
  struct Known {
    const pthread_mutex_t* mutex;
    std::size_t algorithm;
  };
  static constexpr unsigned kKnownBits = 3;

  Known& place_of(const pthread_mutex_t* mutex) {
    return known[scramble(address_of(mutex)) >> (64 - kKnownBits)];
  }

  const pthread_mutex_t* taken_plainly;  // the last that it locked, if by lock_stepped_down()
  Known known[1U << kKnownBits];
  adaptive::Guard::Tally tallies[kAlgorithmNames.size()];
};

#pragma GCC visibility push(hidden)
extern WipedOnFork<Guards> guards;
extern constinit thread_local GuardedUse guarded_use;
#pragma GCC visibility pop

enum class Passage : std::uint8_t { kUncounted, kAsPlanned, kToGlibc };

/// Counts a section of a known mutex. Each look forgets the mutex, since another may by now have
/// its address.
inline Passage pass_guard_if_known(const pthread_mutex_t* mutex) {
  guarded_use.taken_plainly = nullptr;
  GuardedUse::Known& known = guarded_use.place_of(mutex);
  if (known.mutex != mutex) return Passage::kUncounted;
  const adaptive::Guard& guard = guards.of[known.algorithm];
  if (!guard.count_unless_due(guarded_use.tallies[known.algorithm])) [[unlikely]] {
    known.mutex = nullptr;
    return Passage::kUncounted;
  }
  return guard.has_stepped_down() ? Passage::kToGlibc : Passage::kAsPlanned;
}

/// Counts a section of any mutex. `site` may be null.
Passage pass_guard(const pthread_mutex_t* mutex, const Site* site);

// A plan that has been backed out of should cost nothing. So these two do the work of glibc's
// uncontended paths, and the calls that they spare pay for the counting.

inline int lock_stepped_down(pthread_mutex_t* mutex) {
  if (!plain_mutex::is_plain(mutex)) return real::pthread_mutex_lock(mutex);
  guarded_use.taken_plainly = mutex;
  const Client* client = this_client;
  return client != nullptr && plain_mutex::try_lock(mutex, client->tid)
             ? 0
             : real::pthread_mutex_lock(mutex);
}

/// False if it has done nothing.
inline bool unlock_stepped_down(pthread_mutex_t* mutex) {
  if (guarded_use.taken_plainly != mutex) return false;
  guarded_use.taken_plainly = nullptr;
  if (!plain_mutex::is_plain(mutex) || has_gate_token(mutex) || loitering::on(mutex).is_watched())
    return false;
  plain_mutex::unlock(mutex);
  return true;
}

inline bool has_stepped_down(const Site* site) {
  return site != nullptr && site->guarded &&
         guards.of[static_cast<std::size_t>(site->algorithm)].has_stepped_down();
}

}  // namespace rcl::shim
