#pragma once

// The guard for unmodified programs. The mutex stays the lock, so a thread that finds the guard
// stepped down simply goes to glibc, whatever the others are in the middle of.

#include "runtime/adaptive/guard.hpp"
#include "runtime/shim/client.hpp"
#include "runtime/shim/policy.hpp"

namespace rcl::shim {

// Both go by algorithm.
struct Guards {
  adaptive::Guard of[kAlgorithmNames.size()];
};
#pragma GCC visibility push(hidden)
extern WipedOnFork<Guards> guards;
extern constinit thread_local adaptive::Guard::Tally tallies[kAlgorithmNames.size()];
#pragma GCC visibility pop

void let_guard_look(Algorithm algorithm);

inline bool has_stepped_down(const Site& site) {
  return site.guarded && guards.of[static_cast<std::size_t>(site.algorithm)].has_stepped_down();
}

/// For a thread that is about to lock a mutex of that site, which may be null. True if it should
/// leave that to glibc.
inline bool pass_guard(const Site* site) {
  if (site == nullptr || !site->guarded) return false;
  const auto index = static_cast<std::size_t>(site->algorithm);
  if (guards.of[index].count(tallies[index])) [[unlikely]] {
    let_guard_look(site->algorithm);
  }
  return guards.of[index].has_stepped_down();
}

}  // namespace rcl::shim
