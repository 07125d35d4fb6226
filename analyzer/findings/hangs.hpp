#pragma once

// Waits that could never have ended: deadlocks, and locks that nobody is left to release.

#include <unordered_map>

#include <set>
#include "analyzer/findings/finding.hpp"

namespace rclprof {

struct Hangs {
  std::vector<Finding> findings;  // deadlocks first, then by the time lost
  /// The waiting that these explain, which is no contention.
  std::unordered_map<std::uint64_t, std::uint64_t> wait_ns_by_lock;
  std::uint64_t unrecorded_ns = 0;  // the part that is in no lock's figures
  std::set<std::uint32_t> threads;  // that can never go on
};

Hangs find_hangs(const Profile& profile);

}  // namespace rclprof
