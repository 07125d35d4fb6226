#pragma once

// Where the plan's locks are made in the program as it is now. `rclprof apply` works that out from
// the debug information, so that the runtime has only addresses to compare.

#include <cstdint>
#include <span>

#include "in_target/identity/hash.hpp"

namespace rcl::session {

/// Stands for one build of a module: its build id, or else its file's name.
inline std::uint64_t build_key(std::span<const std::uint8_t> build_id, std::uint64_t name_hash) {
  return build_id.empty() ? name_hash : hash_bytes(build_id.data(), build_id.size());
}

struct Places {
  static constexpr std::uint32_t kMax = 16384;
  static constexpr std::uint8_t kStranger = 255;

  /// What lies in a range. The call's nth caller is kCall + n.
  enum Role : std::uint8_t {
    kSearched,  // a whole module with debug information; it belongs to no entry
    kWrapper,   // code that no lock is named after; nor does this
    kVariable,  // the entry's lock itself
    kCall,      // the call that initialises or allocates it
  };
  struct Range {
    std::uint64_t build;  // the key of the module that the offsets are in
    std::uint32_t start;
    std::uint32_t end;
    std::uint16_t entry;
    std::uint8_t role;
    /// How many of the entry's callers a stack has passed after a frame here, since several may be
    /// inlined in it. kStranger if one of those is not the entry's.
    std::uint8_t reached;
  };

  std::uint32_t count;
  Range ranges[kMax];
};

}  // namespace rcl::session
