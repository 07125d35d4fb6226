#pragma once

// Advice for the locks that are not mutexes: reader-writer locks, spinlocks and glibc's own.

#include <optional>
#include <vector>

#include "analyzer/analysis.hpp"
#include "runtime/glibc_locks.hpp"

namespace rclprof {

/// Absent if no plan can name a lock of its kind.
std::optional<rcl::LockKind> kind_in_plans(const Lock& lock);

/// What a plan calls one of glibc's own locks. Empty if `restrict` does not reach it.
std::vector<rcl::GlibcLock> glibc_locks_of(const Lock& lock, const Profile& profile);

/// Why `apply` cannot change the lock, as a clause. Absent if it can.
std::optional<std::string> obstacle_to_plans(const Lock& lock, const Profile& profile);

/// For a lock of those kinds that has no obstacle. The analysis must have its findings.
Advice advise_cure(const Assessment& assessment, const Analysis& analysis);

}  // namespace rclprof
