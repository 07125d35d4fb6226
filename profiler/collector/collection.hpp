#pragma once

// The state that the steps of collect() share, and the steps, in their order.

#include <algorithm>
#include <array>
#include <map>
#include <unordered_map>
#include <vector>

#include "profiler/collector/collector.hpp"
#include "profiler/collector/frames.hpp"

namespace rclprof::collection {

namespace recording = rcl::recording;
using rcl::Reference;
using rcl::Ticks;

/// No figure goes beyond this, however damaged the recording, so that sums of them cannot overflow.
inline constexpr std::uint64_t kMaxFigure = std::uint64_t{1} << 56;

inline std::uint64_t bounded(std::uint64_t value) { return std::min(value, kMaxFigure); }
inline void add(std::uint64_t& total, std::uint64_t value) {
  total = bounded(total + bounded(value));
}

struct ThreadSlot {
  std::uint32_t index;  // in the profile
  Ticks started;        // of its last thread
  Ticks ended;
  bool exited = false;  // before its process ended
  Ticks open = 0;       // that thread's time in sections that never ended
};

struct UsageRow {
  std::uint32_t lock;  // index in the profile
  const recording::Usage* record;
  const ThreadSlot* thread;
  Usage figures = {};
  Ticks held = 0;    // in a section that has not ended
  Ticks waited = 0;  // in a wait that has not ended
};

/// What a site of which only the waits are seen has turned out to be.
struct HiddenSite {
  enum Verdict : std::uint8_t {
    kIgnored,  // it is part of an annotated lock's wait
    kAsleep,   // idle, in a sleep or a yield, which is not worth listing
    kIdle,
    kUnexplained,
    kLock,
  };
  const recording::Site* record;
  Verdict verdict = kIgnored;
  std::string kind = {};  // of the Lock, the IdleWait or the UnexplainedWait
  // Of a lock.
  std::uint64_t id = 0;
  std::string origin = {};
  std::string name = {};
  Ticks wait = 0;
};

struct Collection {
  const ArenaSnapshot& recording;
  const Observations& observations;
  Profile& profile;
  Frames frames;

  std::unordered_map<Reference, ThreadSlot> threads;
  std::unordered_map<Reference, std::uint32_t> lock_of_site;
  std::vector<std::vector<const recording::Site*>> sites_of_lock;
  std::unordered_map<Reference, UsageRow> usages;  // of locks
  std::map<Reference, HiddenSite> hidden_sites;    // that some thread has waited at

  const recording::Header& header() const { return recording.header<recording::Header>(); }

  std::uint64_t nanoseconds(Ticks ticks) const {
    return static_cast<std::uint64_t>(std::min(
        static_cast<double>(ticks) / observations.ticks_per_ns, static_cast<double>(kMaxFigure)));
  }

  /// Null if `usage` refers to nothing that was collected.
  const UsageRow* usage_at(Reference usage) const {
    const auto found = usages.find(usage);
    return found != usages.end() ? &found->second : nullptr;
  }

  /// How long the wait that was going on at the end had lasted. 0 if there was none.
  static Ticks unfinished_wait(const recording::Usage& usage, const ThreadSlot& thread) {
    const Ticks since = std::max(usage.waiting_since, thread.started);
    return usage.waiting_since != 0 ? bounded(rcl::elapsed(since, thread.ended)) : 0;
  }

  /// Calls `visit(usage, thread, site, waiting)` for each thread's use of each of `hidden_sites`.
  template <class Visit>
  void for_each_hidden_usage(const Visit& visit) {
    recording.for_each<recording::Usage>([&](Reference, const recording::Usage& usage) {
      const auto site = hidden_sites.find(usage.site);
      const auto thread = threads.find(usage.thread);
      if (site == hidden_sites.end() || thread == threads.end()) return;
      visit(usage, thread->second, site->second,
            bounded(usage.wait) + unfinished_wait(usage, thread->second));
    });
  }

  /// Visits the waits that were going on at the end, each with the usage that it belongs to.
  template <class Visit>
  void for_each_current_wait(const Visit& visit) const {
    recording.for_each<recording::CurrentWait>([&](Reference, const recording::CurrentWait& wait) {
      const UsageRow* usage = usage_at(wait.wanted.usage);
      if (usage != nullptr && usage->waited != 0) visit(wait, *usage);
    });
  }
};

void collect_threads(Collection& collection);
void judge_hidden_sites(Collection& collection);
void collect_lock_figures(Collection& collection);
void collect_other_waits(Collection& collection);
void collect_budgets(Collection& collection);
void collect_evidence(Collection& collection, std::size_t index);
void collect_explanations(Collection& collection);
void collect_stuck_waits(Collection& collection);
void collect_trace(Collection& collection);
void estimate_misses(Collection& collection);
void warn_of_cut_stacks(Collection& collection);
void warn_of_sandboxes(Collection& collection);
void note_blind_spots(Collection& collection);

/// Where a lock keeps the stacks of a role.
inline std::vector<WeightedStack> Lock::*stacks_in_role(recording::Role role) {
  constexpr std::array kMembers = {&Lock::waiters, &Lock::holders, &Lock::readers, &Lock::retriers};
  return kMembers[static_cast<std::size_t>(role)];
}

/// Splits at each NUL.
std::vector<std::string> words_in(std::span<const char> field, std::size_t length);

}  // namespace rclprof::collection
