#pragma once

#include <map>
#include <string>
#include <tuple>
#include <unordered_map>
#include <vector>

#include "profiler/store/means.hpp"
#include "profiler/store/profile.hpp"

namespace rclprof {

/// Joins profiles one at a time, by the rules in docs/reference/formats.md.
class Merger {
 public:
  void add(Profile profile);
  Profile finish() &&;

 private:
  using FrameKey = std::tuple<std::uint64_t, std::string, std::optional<std::string>,
                              std::optional<std::string>, std::optional<int>>;

  void add_runs(Profile& profile);
  /// Makes the profile's stacks and threads refer to those of the total.
  void renumber(Profile& profile);
  void add_locks(Profile& profile);
  void describe_whole();

  Profile total_;
  std::map<FrameKey, std::uint32_t> frame_index_;
  std::unordered_map<std::uint64_t, std::size_t> lock_index_;
  std::vector<merging::LockMeans> means_;  // by lock
};

}  // namespace rclprof
