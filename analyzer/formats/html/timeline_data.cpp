#include "analyzer/formats/html/timeline_data.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "analyzer/formats/html/lock_data.hpp"
#include "analyzer/wording/calling_frame.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof::html {
namespace {

constexpr std::size_t kMaxTimelineWaits = 50'000;
constexpr std::size_t kMaxLanes = 1000;

class TimelineData {
 public:
  TimelineData(const View& view, const Selection::Pointers& locks, JsonWriter& json)
      : profile_(view.analysis.profile), json_(json) {
    for (const Assessment* assessment : locks) {
      const std::vector<TracedWait>& waits = assessment->lock->traced_waits;
      if (waits.empty()) continue;
      // Parked threads wait longest of all, and would hide the contention.
      if (assessment != view.selected && assessment->loss.is_parking()) {
        parked_ += waits.size();
        continue;
      }
      for (const TracedWait& wait : waits) waits_.push_back({&wait, locks_.size()});
      locks_.push_back(assessment->lock);
    }
    keep_the_longest();
  }

  void write() {
    json_.field("traced", profile_.traced);
    json_.field("parked", parked_);
    json_.field("more", left_out_);
    json_.key("locks").array(locks_, [&](const Lock* lock) { json_.value(format_id(lock->id)); });
    json_.key("lanes").objects(lanes_, [&](const auto& lane) { write_lane(lane.first); });
    json_.key("runs").objects(profile_.merged_runs, [&](const MergedRun& run) {
      json_.field("name", printable(fmt::format("{} {}", run.host, run.started_at)));
      json_.field("duration", run.duration_ns);
    });
    json_.key("waits").array(waits_, [&](const Entry& entry) { write_wait(entry); });
    json_.key("places").array(places_);
  }

 private:
  struct Entry {
    const TracedWait* wait;
    std::size_t lock;  // index into `locks_`
  };

  /// A wait is kept only if there is a lane for its holder too, so a known holder is never lost.
  void keep_the_longest() {
    std::ranges::stable_sort(waits_, std::greater(),
                             [](const Entry& entry) { return entry.wait->wait_ns; });
    std::vector<Entry> kept;
    for (const Entry& entry : waits_) {
      if (kept.size() == kMaxTimelineWaits) break;
      const std::uint32_t thread = entry.wait->thread;
      const std::uint32_t holder = entry.wait->holder.value_or(thread);
      const std::size_t added =
          (lanes_.contains(thread) ? 0 : 1) + (holder == thread || lanes_.contains(holder) ? 0 : 1);
      if (lanes_.size() + added > kMaxLanes) continue;
      lanes_.try_emplace(thread);
      lanes_.try_emplace(holder);
      kept.push_back(entry);
    }
    left_out_ = waits_.size() - kept.size();
    waits_ = std::move(kept);
    std::size_t next = 0;
    for (auto& [thread, lane] : lanes_) lane = next++;
  }

  void write_lane(std::uint32_t index) {
    const Thread& thread = profile_.threads[index];
    json_.field("name", thread_name(thread, profile_));
    json_.field("tid", thread.tid);
    json_.field("count", thread.count);
    json_.field("run", thread.process < profile_.processes.size()
                           ? profile_.processes[thread.process].run.value_or(0)
                           : 0);
  }

  void write_wait(const Entry& entry) {
    const TracedWait& wait = *entry.wait;
    json_.list([&] {
      json_.value(lanes_.at(wait.thread));
      json_.value(wait.tid);
      json_.value(entry.lock);
      json_.value(wait.start_ns);
      json_.value(wait.wait_ns);
      json_.value(wait.reader ? 1 : 0);
      json_.value(wait.finished ? 1 : 0);
      json_.value(place_of(wait.stack));
      if (!wait.holder) return;
      json_.value(lanes_.at(*wait.holder));
      json_.value(place_of(wait.held_at));
    });
  }

  std::size_t place_of(const Stack& stack) {
    const auto [known, is_new] = place_by_stack_.try_emplace(stack);
    if (!is_new) return known->second;
    const Frame* frame = calling_frame(stack, profile_);
    const auto [place, added] = place_by_frame_.try_emplace(frame, places_.size());
    if (added) places_.push_back(frame != nullptr ? frame_text(frame) : "");
    return known->second = place->second;
  }

  const Profile& profile_;
  JsonWriter& json_;
  std::vector<const Lock*> locks_;
  std::vector<Entry> waits_;
  std::size_t parked_ = 0;
  std::size_t left_out_ = 0;
  std::map<std::uint32_t, std::size_t> lanes_;  // by index into Profile::threads
  std::vector<std::string> places_;
  std::map<Stack, std::size_t> place_by_stack_;
  std::map<const Frame*, std::size_t> place_by_frame_;
};

}  // namespace

void write_timeline(const View& view, const Selection::Pointers& locks, JsonWriter& json) {
  TimelineData(view, locks, json).write();
}

}  // namespace rclprof::html
