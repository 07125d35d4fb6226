// The longest waits of the whole run, from those that each thread kept.

#include <tuple>

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

constexpr std::size_t kMaxTracedWaits = 50'000;

struct Candidate {
  recording::LongWaits::Wait wait;
  const UsageRow* usage;
  bool finished;
};

std::vector<Candidate> candidates_in(const Collection& collection) {
  std::vector<Candidate> candidates;
  collection.recording.for_each<recording::LongWaits>(
      [&](Reference, const recording::LongWaits& record) {
        for (const auto& wait : record.waits) {
          const UsageRow* usage = wait.length != 0 ? collection.usage_at(wait.usage) : nullptr;
          if (usage != nullptr) candidates.push_back({wait, usage, true});
        }
      });
  // The waits of a deadlock never end, so no thread kept them.
  for (const auto& [reference, usage] : collection.usages) {
    const Ticks since = usage.record->waiting_since;
    if (since == 0) continue;
    const auto tid = static_cast<std::int32_t>(collection.profile.threads[usage.thread->index].tid);
    candidates.push_back(
        {{rcl::elapsed(since, usage.thread->ended), since, reference, 0, tid}, &usage, false});
  }
  return candidates;
}

}  // namespace

void collect_trace(Collection& collection) {
  if (!collection.profile.traced) return;
  std::vector<Candidate> waits = candidates_in(collection);
  const auto key = [](const Candidate& c) {
    return std::tuple(c.wait.length, c.wait.started, c.wait.tid);
  };
  std::ranges::sort(waits, std::greater(), key);
  waits.erase(std::unique(waits.begin(), waits.end(),
                          [&](const Candidate& a, const Candidate& b) { return key(a) == key(b); }),
              waits.end());
  waits.resize(std::min(waits.size(), kMaxTracedWaits));
  for (const auto& [wait, usage, finished] : waits) {
    collection.profile.locks[usage->lock].traced_waits.push_back(
        {usage->thread->index, wait.tid, usage->record->reader != 0, finished,
         collection.nanoseconds(rcl::elapsed(collection.header().started, wait.started)),
         collection.nanoseconds(wait.length), collection.frames.stack_of(wait.trace)});
  }
}

}  // namespace rclprof::collection
