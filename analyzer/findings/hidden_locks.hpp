#pragma once

// The finding for a lock of which only the waits are seen.

#include "analyzer/findings/finding.hpp"

namespace rclprof {

/// Like explain_contention().
Finding explain_hidden_lock(const LockCost& cost, const Profile& profile, const ThreadTime& time,
                            std::uint64_t users_ns);

/// A sentence on how the lock's waiting was measured, and what that leaves out.
const char* precision_sentence(const Lock& lock, const Totals& totals);

}  // namespace rclprof
