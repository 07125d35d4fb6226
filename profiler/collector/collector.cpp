#include "profiler/collector/collector.hpp"

#include <array>
#include <ctime>

#include "profiler/collector/collection.hpp"
#include "profiler/collector/lock_names.hpp"

namespace rclprof {
namespace {

using namespace collection;

constexpr std::array<const char*, static_cast<unsigned>(recording::Loss::kCount)> kLossNames = {
    "acquisitions", "threads", "stacks and histogram entries", "threads' hardware counters",
    "processes' hardware counters, which they use themselves"};

std::string iso_time(std::int64_t unix_seconds) {
  const std::time_t time = unix_seconds;
  std::tm parts{};
  char text[64] = "";
  if (gmtime_r(&time, &parts) != nullptr) std::strftime(text, sizeof(text), "%FT%TZ", &parts);
  return text;
}

void describe_run(Collection& collection) {
  const recording::Header& header = collection.header();
  Profile& profile = collection.profile;
  profile.command = words_in(header.command, header.command_bytes);
  profile.started_at = iso_time(header.started_unix_seconds);
  profile.cpus = std::max(header.cpus, 0);
  if (header.cores > 0) profile.cores = header.cores;
  profile.exact = header.exact != 0;
  profile.traced = header.trace != 0;
  if (header.has_focus != 0) profile.focus = header.focus;
  profile.exit_status = collection.observations.exit_status;
  profile.unseen_blocking = collection.observations.unseen_blocking;
  for (std::size_t loss = 0; loss < kLossNames.size(); ++loss) {
    if (header.losses[loss] != 0) profile.losses[kLossNames[loss]] = bounded(header.losses[loss]);
  }
  if (collection.recording.damaged_chunks() != 0) {
    profile.losses["damaged parts of the recording"] = collection.recording.damaged_chunks();
  }
}

void name_and_gather(Collection& collection) {
  Profile& profile = collection.profile;
  const std::vector<Gathering> arrays = name_locks(profile, collection.frames.modules());
  for (const Gathering& array : arrays) {
    if (profile.focus != array.id) continue;
    profile.focus.reset();  // the recorder knew nothing of that id
    profile.warnings.push_back(array.name +
                               " is a whole array, which --lock cannot time. Use --exact.");
  }
  gather(profile, arrays);
}

}  // namespace

std::vector<std::string> collection::words_in(std::span<const char> field, std::size_t length) {
  std::vector<std::string> words;
  for (auto rest = field.first(std::min(length, field.size())); !rest.empty();) {
    words.push_back(text_in(rest));
    rest = rest.subspan(std::min(words.back().size() + 1, rest.size()));
  }
  return words;
}

ArenaSnapshot read_recording(int fd, const std::string& name) {
  return {fd, name, recording::kMagic, sizeof(recording::Header)};
}

Profile collect(const ArenaSnapshot& recording, const Observations& observations) {
  Profile profile;
  Collection collection{recording, observations, profile, Frames(recording, profile)};
  describe_run(collection);
  collect_threads(collection);
  judge_hidden_sites(collection);
  collect_lock_figures(collection);
  collect_other_waits(collection);
  collect_budgets(collection);
  for (std::size_t index = 0; index < profile.locks.size(); ++index) {
    collect_evidence(collection, index);
  }
  collect_explanations(collection);
  collect_stuck_waits(collection);
  collect_trace(collection);
  estimate_misses(collection);
  warn_of_cut_stacks(collection);
  warn_of_sandboxes(collection);
  note_blind_spots(collection);
  name_and_gather(collection);
  return profile;
}

}  // namespace rclprof
