// Processes and threads, and when each of them ended.

#include <utility>

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

struct Image {
  const recording::Process* record;
  Ticks ended = 0;
  std::optional<std::uint32_t> index;
};

std::map<Reference, Image> read_images(const Collection& collection) {
  std::map<Reference, Image> images;
  collection.recording.for_each<recording::Process>(
      [&](Reference reference, const recording::Process& record) {
        const auto alive = collection.observations.last_alive.find(reference);
        images[reference] = {
            &record, alive != collection.observations.last_alive.end() ? alive->second : 0, {}};
      });
  collection.recording.for_each<recording::Thread>([&](Reference, const recording::Thread& thread) {
    if (const auto image = images.find(thread.process); image != images.end()) {
      image->second.ended = std::max({image->second.ended, thread.last_seen, thread.ended});
    }
  });
  // exec ends one image as it starts the next, and so does the reuse of a process id at the latest.
  std::unordered_map<int, Image*> latest;
  for (auto& [reference, image] : images) {
    if (image.record->ended != 0) image.ended = image.record->ended;
    image.ended = std::min(image.ended, collection.observations.ended);
    if (Image* earlier = std::exchange(latest[image.record->pid], &image)) {
      earlier->ended = std::min(earlier->ended, image.record->started);
    }
  }
  return images;
}

std::uint64_t peak_threads(const std::map<Reference, Image>& images) {
  std::vector<std::pair<Ticks, std::int64_t>> changes;
  for (const auto& [reference, image] : images) {
    const std::int64_t threads = image.record->peak_threads;
    changes.emplace_back(image.record->started, threads);
    changes.emplace_back(std::max(image.ended, image.record->started + 1), -threads);
  }
  std::ranges::sort(changes);
  std::int64_t alive = 0;
  std::int64_t peak = 0;
  for (const auto& [time, change] : changes) peak = std::max(peak, alive += change);
  return static_cast<std::uint64_t>(peak);
}

}  // namespace

void collect_threads(Collection& collection) {
  Profile& profile = collection.profile;
  std::map<Reference, Image> images = read_images(collection);
  Ticks last_end = 0;
  collection.recording.for_each<recording::Thread>([&](Reference reference,
                                                       const recording::Thread& record) {
    const auto found = images.find(record.process);
    if (found == images.end()) return;
    Image& image = found->second;
    if (!image.index) {
      image.index = static_cast<std::uint32_t>(profile.processes.size());
      profile.processes.push_back({image.record->pid, text_in(image.record->name),
                                   words_in(image.record->command, image.record->command_bytes)});
    }
    const Ticks ended = record.ended != 0 ? std::min(record.ended, image.ended) : image.ended;
    last_end = std::max(last_end, ended);

    // A thread notes its name as it starts and exits. If it never exited, we may know a later one.
    std::string name = text_in(record.name);
    const auto seen = collection.observations.thread_names.find(record.tid);
    const bool exited =
        record.ended != 0 || (record.tid == image.record->pid && image.record->ended != 0);
    if (!exited && seen != collection.observations.thread_names.end() &&
        seen->second.first == record.process) {
      name = seen->second.second;
    }
    if (record.tid == image.record->pid) profile.processes[*image.index].name = name;

    collection.threads[reference] = {static_cast<std::uint32_t>(profile.threads.size()),
                                     record.started, ended,
                                     record.ended != 0 && ended < image.ended};
    profile.threads.push_back({*image.index, record.tid, name, bounded(record.earlier_threads) + 1,
                               collection.nanoseconds(bounded(record.earlier_lifetime) +
                                                      bounded(rcl::elapsed(record.started, ended))),
                               collection.nanoseconds(record.in_sections)});
  });
  const Ticks ended = images.empty() ? collection.observations.ended : last_end;
  profile.duration_ns = collection.nanoseconds(rcl::elapsed(collection.header().started, ended));
  profile.peak_threads = peak_threads(images);
}

}  // namespace rclprof::collection
