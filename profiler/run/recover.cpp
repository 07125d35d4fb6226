#include <algorithm>
#include <csignal>

#include "launcher/arena_file.hpp"
#include "profiler/run/output.hpp"
#include "profiler/run/run.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"

namespace rclprof {

void recover(const std::optional<std::filesystem::path>& recording,
             const std::filesystem::path& output) {
  const auto orphans = ArenaFile::orphans(kRecordingSuffix);
  if (!recording && orphans.empty()) {
    throw Error(
        "there is no recording to collect: one is left only when rclprof itself is killed.");
  }
  const std::filesystem::path path = recording ? *recording : orphans.front();
  if (const FileKind kind = kind_of_file(path); kind != FileKind::kOther) {
    throw Error(path.string() + " is a " + name_of(kind) +
                ", not a recording. With no name, `rclprof collect` finds the newest recording.");
  }
  const Descriptor fd = ArenaFile::adopt(path);
  ProfileOutput destination(output);
  const ArenaSnapshot snapshot = read_recording(fd.get(), path);

  Observations observations;
  observations.ended = rcl::ticks();
  snapshot.for_each<rcl::recording::Process>([&](rcl::Reference reference, const auto& process) {
    if (process.pid > 0 && kill(process.pid, 0) == 0) {
      observations.last_alive[reference] = observations.ended;
    }
  });
  Profile profile = collect_here(snapshot, observations);
  profile.warnings.emplace_back(
      "rclprof was killed during this run, so the end of the run and its rare long sections are "
      "known less well.");
  destination.write(profile);
  // A copy that the user keeps elsewhere is theirs to remove.
  if (std::ranges::any_of(orphans, [&](const auto& orphan) { return same_file(orphan, path); })) {
    std::filesystem::remove(path);
  }
}

}  // namespace rclprof
