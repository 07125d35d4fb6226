// What this run could not examine, so that a report without findings is not taken for more than
// it is.

#include <fmt/format.h>

#include "profiler/collector/collection.hpp"
#include "profiler/store/way_lists.hpp"
#include "support/text/names.hpp"

namespace rclprof::collection {

void note_blind_spots(Collection& collection) {
  using recording::Way;
  Profile& profile = collection.profile;
  const Observations& observations = collection.observations;
  const recording::Ways ways = collection.header().ways & recording::kAllWays;
  profile.ways = way_list(ways);
  const auto note = [&](std::string sentences) {
    profile.blind_spots.push_back(std::move(sentences));
  };
  if (ways != recording::kAllWays) {
    note(fmt::format("These ways of looking were switched off: {}.", way_list(~ways)));
  }

  recording::Ways refused = 0;
  collection.recording.for_each<recording::Process>(
      [&](Reference, const recording::Process& process) {
        if (process.peak_threads > 1) refused |= process.refused;
      });
  if ((refused & bit_of(Way::kGlibc)) != 0) {
    note(
        "glibc's own locks were seen only where threads slept long on them, because its code could "
        "not be redirected. `rclprof doctor` looks for the reason.");
  }
  if ((refused & bit_of(Way::kOpenMp)) != 0)
    note("Too many modules use OpenMP's locks for all of them to be watched.");
  if (observations.sampling_obstacle) {
    note("Hand-made spinlocks were seen only if they yield or sleep, because " +
         *observations.sampling_obstacle + ".");
  }
  if (observations.has_go_code) {
    note(
        "Go's locks and channels park goroutines, not threads, so they cannot be seen. Call "
        "runtime.SetMutexProfileFraction, and read that profile with `go tool pprof`.");
  }
  if (std::ranges::any_of(profile.modules, [](const Module& module) {
        return file_name(module.path) == "libjvm.so";
      })) {
    note(
        "Java's monitors and java.util.concurrent locks cannot be told apart or traced to Java "
        "code, and may pass for idleness. Record with -XX:StartFlightRecording, and read its "
        "jdk.JavaMonitorEnter and jdk.ThreadPark events.");
  }
  if (observations.missed_programs)
    note("Some of the command's programs ran without the profiler: see the warnings.");
}

}  // namespace rclprof::collection
