#pragma once

// Which lock of one profile is which of another, when the program may have been rebuilt between.

#include <vector>

#include "profiler/store/profile.hpp"

namespace rclprof {

/// For two locks with one id: true if they are different locks all the same, because a rebuild has
/// put one where the other was.
bool id_was_reused(const Lock& one, const Lock& other);

/// Locks of the two profiles that belong together. One on each side is a match. None on one side
/// means that the others were added or removed. Anything else is ambiguous.
struct LockGroup {
  std::vector<const Lock*> before;
  std::vector<const Lock*> after;
  bool by_id = false;
};

/// Every lock of both profiles is in exactly one group.
std::vector<LockGroup> pair_locks(const Profile& before, const Profile& after);

}  // namespace rclprof
