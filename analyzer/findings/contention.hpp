#pragma once

// The finding for a lock that costs time, in words.

#include "analyzer/findings/finding.hpp"

namespace rclprof {

/// `users_ns` is the time of the threads that use the lock.
Finding explain_contention(const LockCost& cost, const Profile& profile, const ThreadTime& time,
                           std::uint64_t users_ns);

/// "41.0% of thread time (3.2 s)", after a `qualifier` such as "about ".
std::string cost_text(const char* qualifier, const Loss& loss, const ThreadTime& time,
                      std::uint64_t users_ns);

/// Such a stall matters to its thread, however small a share of the whole program's time it is.
bool starves_for_long(const LockCost& cost);

}  // namespace rclprof
