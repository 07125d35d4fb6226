// The longest waits of the whole run, from those that each thread kept, and who caused each.

#include <map>
#include <tuple>

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

using recording::LongWaits;

constexpr std::size_t kMaxUsualWaits = 2000;
constexpr std::size_t kMaxTracedWaits = 50'000;
constexpr int kMaxReleasesPerWait = 256;

struct Candidate {
  LongWaits::Wait wait;
  const UsageRow* usage;
  bool finished = true;

  Ticks started() const { return rcl::elapsed(wait.length, wait.ended); }
};

std::vector<Candidate> candidates_in(const Collection& collection, recording::Role role) {
  std::vector<Candidate> candidates;
  collection.recording.for_each<LongWaits>([&](Reference, const LongWaits& record) {
    if (record.role != role) return;
    const std::span<const char> tail = ArenaSnapshot::tail_of(record);
    for (const auto& wait :
         std::span(reinterpret_cast<const LongWaits::Wait*>(tail.data()),
                   std::min<std::size_t>(record.size, tail.size() / sizeof(LongWaits::Wait)))) {
      const UsageRow* usage = wait.length != 0 ? collection.usage_at(wait.usage) : nullptr;
      if (usage != nullptr) candidates.push_back({wait, usage});
    }
  });
  return candidates;
}

/// The longest first.
std::vector<Candidate> longest_waits(const Collection& collection) {
  std::vector<Candidate> waits = candidates_in(collection, recording::Role::kWaiter);
  collection.for_each_current_wait([&](const recording::CurrentWait& wait, const UsageRow& usage) {
    const auto tid = static_cast<std::int32_t>(collection.profile.threads[usage.thread->index].tid);
    waits.push_back({{usage.waited, usage.thread->ended, wait.wanted.usage, wait.wanted.trace, tid},
                     &usage,
                     false});
  });
  const auto key = [](const Candidate& c) {
    return std::tuple(c.wait.length, c.wait.ended, c.wait.tid);
  };
  std::ranges::sort(waits, std::greater(), key);
  waits.erase(std::unique(waits.begin(), waits.end(),
                          [&](const Candidate& a, const Candidate& b) { return key(a) == key(b); }),
              waits.end());
  waits.resize(
      std::min(waits.size(), collection.profile.traced ? kMaxTracedWaits : kMaxUsualWaits));
  return waits;
}

/// The releases that ended much waiting, by lock, instance and time.
class Releases {
 public:
  explicit Releases(const Collection& collection) {
    for (const Candidate& release : candidates_in(collection, recording::Role::kHolder)) {
      releases_.emplace(key_of(release, release.wait.ended), release);
    }
  }

  /// The one within the wait that had kept others waiting longest, unless it explains little.
  const Candidate* cause_of(const Candidate& wait) const {
    constexpr Ticks kLeastPart = 4;
    const Candidate* cause = nullptr;
    auto each = releases_.upper_bound(key_of(wait, wait.started()));
    const auto end = releases_.upper_bound(key_of(wait, wait.wait.ended));
    for (int seen = 0; each != end && seen < kMaxReleasesPerWait; ++each, ++seen) {
      const Candidate& release = each->second;
      const Ticks explained = std::min(release.wait.length, release.wait.ended - wait.started());
      if (release.usage->thread != wait.usage->thread &&
          explained >= wait.wait.length / kLeastPart &&
          (cause == nullptr || release.wait.length > cause->wait.length)) {
        cause = &release;
      }
    }
    return cause;
  }

 private:
  using Key = std::tuple<std::uint32_t, std::uint32_t, Ticks>;
  static Key key_of(const Candidate& candidate, Ticks time) {
    return {candidate.usage->lock, candidate.wait.instance, time};
  }

  std::multimap<Key, Candidate> releases_;
};

}  // namespace

void collect_trace(Collection& collection) {
  Profile& profile = collection.profile;
  const Releases releases(collection);
  for (const Candidate& candidate : longest_waits(collection)) {
    const auto& [wait, usage, finished] = candidate;
    TracedWait traced{
        usage->thread->index,
        wait.tid,
        usage->record->reader != 0,
        finished,
        collection.nanoseconds(rcl::elapsed(collection.header().started, candidate.started())),
        collection.nanoseconds(wait.length),
        collection.frames.stack_of(wait.trace)};
    if (!finished) {
      const auto stuck = std::ranges::find(profile.stuck_waits, traced.thread, &StuckWait::thread);
      if (stuck != profile.stuck_waits.end())
        std::tie(traced.holder, traced.held_at) = std::tie(stuck->holder, stuck->held_at);
    } else if (const Candidate* cause = releases.cause_of(candidate)) {
      traced.holder = cause->usage->thread->index;
      traced.held_at = collection.frames.stack_of(cause->wait.trace);
    }
    profile.locks[usage->lock].traced_waits.push_back(std::move(traced));
  }
}

}  // namespace rclprof::collection
