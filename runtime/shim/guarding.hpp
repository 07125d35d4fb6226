#pragma once

// The guard for unmodified programs. The mutex stays the lock, so a thread that finds the guard
// stepped down simply goes to glibc, whatever the others are in the middle of.

#include "in_target/memory/memory.hpp"
#include "runtime/adaptive/guard.hpp"
#include "runtime/shim/stage.hpp"

namespace rcl::shim {

struct Guards {
  adaptive::Guard of[kAlgorithmNames.size()];
};

#pragma GCC visibility push(hidden)
extern WipedOnFork<Guards> guards;
extern constinit thread_local adaptive::Guard::Tally tallies[kAlgorithmNames.size()];
#pragma GCC visibility pop

inline adaptive::Guard& guard_of(Algorithm algorithm) {
  return guards.of[static_cast<std::size_t>(algorithm)];
}

inline adaptive::Guard::Tally& tally_of(Algorithm algorithm) {
  return tallies[static_cast<std::size_t>(algorithm)];
}

void let_guard_look(Algorithm algorithm);

/// Counts a section if its lock is guarded. Returns whether it is to go to glibc.
inline bool is_turned_away(Stage stage) {
  if (!is_guarded(stage)) return false;
  const Algorithm algorithm = algorithm_in(stage);
  if (!guard_of(algorithm).count_unless_due(tally_of(algorithm))) let_guard_look(algorithm);
  return guard_of(algorithm).has_stepped_down();
}

}  // namespace rcl::shim
