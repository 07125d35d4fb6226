#include "profiler/run/warm_up_cuts.hpp"

#include <map>
#include <tuple>
#include <vector>

namespace rclprof::warm_up {
namespace {

namespace recording = rcl::recording;
using rcl::elapsed;
using rcl::Reference;
using rcl::Ticks;
using recording::Measure;
using recording::Role;
using LongWait = recording::LongWaits::Wait;
using InstanceFigures = recording::InstanceCounts::Cold;

/// A histogram of one Usage.
class Buckets {
 public:
  void add(recording::Histogram& run) {
    for (std::uint32_t i = 0; i < recording::Histogram::kSize; ++i) {
      if (run.first_bucket + i < recording::kBuckets)
        counts_[run.first_bucket + i] = &run.counts[i];
    }
  }

  std::uint64_t count_from(Ticks length) const {
    std::uint64_t count = 0;
    for (auto at = counts_.lower_bound(recording::bucket_of(length)); at != counts_.end(); ++at) {
      count += *at->second;
    }
    return count;
  }

  /// The floor of the highest bucket that is in use.
  Ticks highest() const {
    const auto top = std::find_if(counts_.rbegin(), counts_.rend(),
                                  [](const auto& bucket) { return *bucket.second != 0; });
    return top != counts_.rend() ? recording::bucket_floor(top->first) : 0;
  }

  /// Returns false if there is no event of that length.
  bool remove(Ticks length) {
    const auto bucket = counts_.find(recording::bucket_of(length));
    if (bucket == counts_.end() || *bucket->second == 0) return false;
    --*bucket->second;
    return true;
  }

  /// Removes up to `count` events from the fullest bucket, and returns their total length.
  Ticks thin_out(std::uint64_t count) {
    const auto fullest =
        std::ranges::max_element(counts_, {}, [](const auto& bucket) { return *bucket.second; });
    if (fullest == counts_.end()) return 0;
    count = std::min(count, *fullest->second);
    *fullest->second -= count;
    return count * recording::bucket_floor(fullest->first);
  }

 private:
  std::map<std::uint32_t, std::uint64_t*> counts_;
};

class Cutter {
 public:
  Cutter(Ticks instant, const ArenaSnapshot& before, ArenaSnapshot& after)
      : instant_(instant), before_(before), after_(after) {
    after.edit_each<recording::Histogram>([&](Reference, recording::Histogram& run) {
      runs_[{run.usage, run.measure}].push_back(&run);
    });
    after.edit_each<recording::StackWeight>([&](Reference, recording::StackWeight& weight) {
      stacks_[{weight.usage, weight.role, weight.trace}] = &weight;
    });
    after.edit_each<recording::InstanceCounts>([&](Reference, recording::InstanceCounts& counts) {
      for (InstanceFigures& figures : counts.cold) {
        if (const auto* instance = after.find<recording::Instance>(figures.instance)) {
          instances_[instance->site].push_back(&figures);
        }
      }
    });
    before.for_each<recording::CurrentWait>([&](Reference, const recording::CurrentWait& wait) {
      const auto* usage = before.find<recording::Usage>(wait.wanted.usage);
      if (usage == nullptr || usage->waiting_since == 0) return;
      waiters_[{usage->site, static_cast<std::uint32_t>(wait.wanted.address)}].push_back(
          usage->waiting_since);
    });
  }

  void cut_long_waits() {
    after_.edit_each<recording::LongWaits>([&](Reference reference, recording::LongWaits& record) {
      const auto* earlier = before_.find<recording::LongWaits>(reference);
      for (const LongWait& entry : waits_in(record)) {
        auto& wait = const_cast<LongWait&>(entry);
        if (wait.length == 0) continue;
        const auto is_it = [&](const LongWait& other) { return other.ended == wait.ended; };
        if (earlier != nullptr && std::ranges::any_of(waits_in(*earlier), is_it)) {
          wait.length = 0;  // it went with the warm-up's totals
        } else if (record.role == Role::kWaiter) {
          cut_wait(wait);
        } else if (LongWait*& first = first_releases_[wait.usage];
                   first == nullptr || wait.ended < first->ended) {
          first = &wait;
        }
      }
    });
    for (const auto& [usage, release] : first_releases_) cut_blame(*release);
  }

  void cut_usages() {
    std::map<Reference, Ticks> early_by_thread;
    after_.edit_each<recording::Usage>([&](Reference reference, recording::Usage& usage) {
      const auto* earlier = before_.find<recording::Usage>(reference);
      if (earlier == nullptr) return;
      cut_first_sample(reference, usage, earlier->open_since_beat != 0);
      const Ticks early = std::max(cut_waiting(reference, usage, *earlier),
                                   cut_holding(reference, usage, *earlier));
      deduct(usage.in_sections, early);
      // Nested sections count once for their thread, and the outermost began first.
      early_by_thread[usage.thread] = std::max(early_by_thread[usage.thread], early);
    });
    for (const auto& [reference, early] : early_by_thread) {
      if (auto* thread = after_.edit<recording::Thread>(reference))
        deduct(thread->in_sections, early);
    }
  }

  /// This comes last, since new records move those that the other steps point to.
  void add_shortened_events() {
    for (const auto& [usage, measure, length] : shortened_) {
      auto& run = after_.append<recording::Histogram>();
      run.usage = usage;
      run.measure = measure;
      run.first_bucket = static_cast<std::uint16_t>(recording::bucket_of(length));
      run.counts[0] = 1;
    }
  }

 private:
  void shorten(Reference usage, Measure measure, Ticks from, Ticks to) {
    if (buckets_of(usage, measure).remove(from) && to != 0)
      shortened_.emplace_back(usage, measure, to);
  }

  /// The first sample after the instant also stands for untimed sections before it.
  void cut_first_sample(Reference reference, recording::Usage& usage, bool was_open) {
    Buckets buckets = buckets_of(reference, Measure::kHold);
    const std::uint64_t sections = usage.acquisitions + usage.condition_waits + (was_open ? 1 : 0);
    const Ticks early = buckets.thin_out(elapsed(sections, buckets.count_from(0)));
    deduct(usage.hold, early);
    deduct(usage.in_sections, early);
    if (early != 0) cut_instance(usage.site, &InstanceFigures::hold, early);
  }

  Buckets buckets_of(Reference usage, Measure measure) const {
    Buckets buckets;
    if (const auto found = runs_.find({usage, measure}); found != runs_.end()) {
      for (recording::Histogram* run : found->second) buckets.add(*run);
    }
    return buckets;
  }

  /// For a wait that had begun at `then`. If it still goes on, it starts at the instant instead. If
  /// not, this returns its early part, which the totals have by now.
  Ticks cut_since(Ticks& since, Ticks then) const {
    if (then == 0) return 0;
    if (since != then) return elapsed(then, instant_);
    since = std::max(since, instant_);
    return 0;
  }

  /// The first beat that saw the section open, or the instant if none did.
  Ticks start_of_section(const recording::Usage& earlier) const {
    using recording::Heartbeat;
    const auto& header = before_.header<recording::Header>();
    const Heartbeat& heartbeat = header.heartbeat;
    const std::uint64_t beat = earlier.open_since_beat;
    if (beat == 0 || beat >= heartbeat.count) return instant_;
    const std::uint64_t oldest =
        elapsed(Heartbeat::kKept - 2 * Heartbeat::kMaxStride, heartbeat.count);
    if (beat < oldest) {  // its time is forgotten, but beats come at an even rate
      return header.started + elapsed(header.started, heartbeat.beat(oldest).time) / oldest * beat;
    }
    const Ticks time = heartbeat.beat(beat + 1).time;
    return time >= heartbeat.beat(beat).time ? time : instant_;  // unless it is not written yet
  }

  void cut_stack(Role role, LongWait& wait, Ticks early) {
    deduct(wait.length, early);
    const auto found = stacks_.find({wait.usage, role, wait.trace});
    if (found == stacks_.end()) return;
    deduct(found->second->wait, early);
    if (wait.length == 0) deduct(found->second->count, 1);
  }

  /// A wait reaches its stack and histogram only as its section ends, so it may lie wholly before.
  void cut_wait(LongWait& wait) {
    const Ticks whole = wait.length;
    const Ticks early = std::min(elapsed(elapsed(whole, wait.ended), instant_), whole);
    if (early != 0) {
      cut_stack(Role::kWaiter, wait, early);
      shorten(wait.usage, Measure::kWait, whole, wait.length);
    }
    Ticks& longest = longest_waits_[wait.usage];
    longest = std::max(longest, wait.length);
  }

  /// The release of a section is blamed for all the waiting during it.
  void cut_blame(LongWait& release) {
    const auto* holder = before_.find<recording::Usage>(release.usage);
    if (holder == nullptr || holder->open_since_beat == 0) return;
    const Ticks started = start_of_section(*holder);
    Ticks early = 0;
    for (const Ticks since : waiters_[{holder->site, release.instance}]) {
      early += elapsed(std::max(since, started), instant_);
    }
    cut_stack(Role::kHolder, release, std::min(early, release.length));
  }

  /// Which instance it was is not recorded, but only one with that much can have been.
  void cut_instance(Reference site, Ticks InstanceFigures::*figure, Ticks early) {
    const std::vector<InstanceFigures*>& all = instances_[site];
    if (!all.empty()) deduct(std::ranges::max(all, {}, figure)->*figure, early);
  }

  Ticks cut_waiting(Reference reference, recording::Usage& usage, const recording::Usage& earlier) {
    const Ticks early = cut_since(usage.waiting_since, earlier.waiting_since);
    deduct(usage.wait, early);
    if (early != 0) cut_instance(usage.site, &InstanceFigures::wait, early);
    if (usage.longest_wait != 0 && (early != 0 || usage.longest_wait == earlier.longest_wait)) {
      const Ticks explained =
          std::max(longest_waits_[reference], buckets_of(reference, Measure::kWait).highest());
      const Ticks rest = early != 0 ? elapsed(early, usage.longest_wait) : 0;
      usage.longest_wait = std::min(std::max(explained, rest), usage.wait);
    }
    return early;
  }

  /// One that is still open needs no cut: the collector limits it to its thread's life.
  Ticks cut_holding(Reference reference, recording::Usage& usage, const recording::Usage& earlier) {
    const bool ended = usage.open_since_beat != earlier.open_since_beat;
    const Ticks early = ended ? elapsed(start_of_section(earlier), instant_) : 0;
    if (usage.longest_hold != 0 && usage.longest_hold == earlier.longest_hold) {
      usage.longest_hold = buckets_of(reference, Measure::kHold).highest();
    }
    if (early == 0) return 0;
    deduct(usage.hold, early);
    usage.blocking_hold = std::min(usage.blocking_hold, usage.hold);
    cut_instance(usage.site, &InstanceFigures::hold, early);
    // The section is known to be the longest only if no other is as long as its early part.
    const Buckets buckets = buckets_of(reference, Measure::kHold);
    if (usage.longest_hold >= early && buckets.count_from(early) <= 1) {
      const Ticks rest = usage.longest_hold - early;
      shorten(reference, Measure::kHold, usage.longest_hold, rest);
      usage.longest_hold = std::max(rest, buckets.highest());
    }
    usage.longest_hold = std::min(usage.longest_hold, usage.hold);
    return early;
  }

  Ticks instant_;
  const ArenaSnapshot& before_;
  ArenaSnapshot& after_;
  std::map<std::pair<Reference, Measure>, std::vector<recording::Histogram*>> runs_;  // by usage
  std::map<std::tuple<Reference, Role, Reference>, recording::StackWeight*> stacks_;
  std::map<Reference, std::vector<InstanceFigures*>> instances_;  // by site
  /// When each wait that went on at the instant began, by site and instance.
  std::map<std::pair<Reference, std::uint32_t>, std::vector<Ticks>> waiters_;
  std::map<Reference, LongWait*> first_releases_;  // by usage
  std::map<Reference, Ticks> longest_waits_;       // by usage, once they are cut
  std::vector<std::tuple<Reference, Measure, Ticks>> shortened_;
};

}  // namespace

void cut_at(Ticks instant, const ArenaSnapshot& before, ArenaSnapshot& after) {
  Cutter cutter(instant, before, after);
  cutter.cut_long_waits();
  cutter.cut_usages();
  cutter.add_shortened_events();
}

}  // namespace rclprof::warm_up
