#pragma once

// Making one lock of the elements of an array or a pool.

#include <string>
#include <string_view>
#include <vector>

#include "profiler/store/profile.hpp"

namespace rclprof {

struct Gathering {
  std::uint64_t id = 0;
  std::string group;  // as in Lock
  std::string name;
  std::vector<std::size_t> members;  // indices into Profile::locks
};

/// Puts one lock, with the sum of their figures, in place of each gathering's members. It keeps
/// their ids and names in its parts.
void gather(Profile& profile, const std::vector<Gathering>& gatherings);

/// Gathers the locks that are elements of a group in `model`, which may be `profile` itself. A run
/// that used few of them has them apart, and so does a profile of version 1.
void gather_like(Profile& profile, const Profile& model);

/// "shards[].mutex" for "shards[2].mutex".
std::string without_indices(std::string_view name);

}  // namespace rclprof
