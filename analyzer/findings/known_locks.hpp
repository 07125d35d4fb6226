#pragma once

// Well-known locks, from share/rclprof/known-locks.toml.

#include <string>
#include <string_view>
#include <vector>

#include "analyzer/findings/finding.hpp"

namespace rclprof {

struct KnownLock {
  std::string name;  // may be empty
  std::string remedy;
  std::vector<std::string> functions;
  std::string module;
  std::vector<std::string> causes;
  std::vector<std::string> kinds;
  std::vector<std::string> called;
  int depth = 3;

  bool fits(const Lock& lock, const Stack& stack, Cause cause, const Profile& profile) const;
};

/// Throws Error, which names the line.
std::vector<KnownLock> parse_known_locks(std::string_view bytes, const std::string& source);

/// The first installed entry that fits, or null. Throws Error if the file is damaged.
const KnownLock* recognise_lock(const Lock& lock, const Stack& stack, Cause cause,
                                const Profile& profile);

/// Hidden locks have no names of their own to speak of, so they take those of the entries that fit.
void give_known_names(Profile& profile);

}  // namespace rclprof
