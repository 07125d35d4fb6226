#pragma once

// Functions that only make or take locks for their callers, known by what they did in the run.

#include "profiler/collector/modules.hpp"

namespace rclprof {

/// Sets Frame::wrapper for the small functions, named for taking a lock, that several others call.
void mark_taking_wrappers(Profile& profile, Modules& modules);

/// By the mark or by the name.
bool takes_for_others(const Frame& frame);

/// Small functions through which several others make locks that are not its own business.
class MakingWrappers {
 public:
  MakingWrappers(const Profile& profile, Modules& modules);

  /// By what was seen or by the name.
  bool contain(const Frame& frame) const { return wraps_[&frame - profile_.frames.data()]; }

 private:
  bool find_more(Modules& modules);

  const Profile& profile_;
  std::vector<bool> wraps_;  // by frame
};

}  // namespace rclprof
