#pragma once

#include "launcher/arena_file.hpp"
#include "profiler/collector/collector.hpp"

namespace rclprof {

/// What `run --delay` leaves out. The recorder knows nothing of it: the recording is copied as the
/// warm-up ends, and that copy is later taken away from the whole, record by record.
class WarmUp {
 public:
  /// Ends the warm-up now. Maxima, the longest waits and samples cannot be subtracted, so they are
  /// cleared in the live recording. Throws Error.
  explicit WarmUp(const ArenaFile& file);

  /// Makes a later copy of the recording look as if the run had started when the warm-up ended.
  void leave_out(ArenaSnapshot& recording, Observations& observations) const;

 private:
  rcl::Ticks ended_;
  ArenaSnapshot before_;
};

}  // namespace rclprof
