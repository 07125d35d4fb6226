#pragma once

// What the formats that show stacks have in common.

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "analyzer/formats/format.hpp"
#include "analyzer/wording/own_frames.hpp"

namespace rclprof {

/// Stands for the frames of waiting whose stack was not recorded.
inline constexpr const char* kUnknownStack = "[unknown]";

/// Calls `visit(frames, count, wait_ns)` for each stack of the lock that the request asks for. The
/// waiters add up to the lock's waiting: what has no stack comes with no frames.
template <class Visit>
void for_each_sample(const View& view, const Assessment& assessment, Visit visit) {
  const bool holders = view.request.holders;
  const Totals& totals = assessment.metrics.totals;
  const auto& stacks = holders ? assessment.lock->holders : assessment.lock->waiters;
  std::uint64_t count = 0;
  std::uint64_t wait_ns = 0;
  for (const WeightedStack& weighted : stacks) {
    visit(own_frames(weighted.stack, view.analysis.profile), weighted.count, weighted.wait_ns);
    count = saturating_add(count, weighted.count);
    wait_ns = saturating_add(wait_ns, weighted.wait_ns);
  }
  // Each thread's figure for each stack was rounded down to a nanosecond.
  const std::uint64_t rounding_ns = stacks.size() * assessment.lock->usage.size();
  if (!holders && totals.wait_ns > saturating_add(wait_ns, rounding_ns)) {
    visit({}, totals.contended - std::min(count, totals.contended), totals.wait_ns - wait_ns);
  }
}

/// Makes the text of each frame once, when it is first needed.
template <class MakeText>
class FrameTexts {
 public:
  FrameTexts(const Profile& profile, MakeText make)
      : profile_(profile), make_(make), texts_(profile.frames.size()) {}

  const std::string& operator[](std::uint32_t frame) {
    if (texts_[frame].empty()) texts_[frame] = make_(profile_.frames[frame]);
    return texts_[frame];
  }

 private:
  const Profile& profile_;
  MakeText make_;
  std::vector<std::string> texts_;
};

}  // namespace rclprof
