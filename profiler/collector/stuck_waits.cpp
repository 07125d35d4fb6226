// The waits that never ended, and who held what they waited for.

#include <map>
#include <set>

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

using recording::CurrentWait;

/// The recording is not read at one instant, so a shorter wait may be half of an ordinary
/// hand-over.
constexpr std::uint64_t kLeastWaitNs = 100'000'000;

struct Holder {
  const UsageRow* usage;
  Reference trace;
};

class Holders {
 public:
  explicit Holders(const Collection& collection) : profile_(collection.profile) {
    collection.for_each_current_wait([&](const CurrentWait& wait, const UsageRow& waiter) {
      if (wait.held_count < CurrentWait::kMaxHeld) told_all_.insert(waiter.thread);
      for (const auto& held :
           std::span(wait.held).first(std::min(wait.held_count, CurrentWait::kMaxHeld))) {
        if (const UsageRow* usage = collection.usage_at(held.usage)) {
          by_address_.insert({{process_of(*usage), held.address}, {usage, held.trace}});
        }
      }
    });
    for (const auto& [reference, usage] : collection.usages) {
      if (usage.record->open_since_beat != 0 && !told_all_.contains(usage.thread)) {
        by_lock_.emplace(usage.lock, &usage);
      }
    }
  }

  /// A thread that waits itself has said which instances it holds. Of any other, only the lock's id
  /// is known, so it counts only if it alone has held one for most of the wait.
  std::optional<Holder> of(const CurrentWait& wait, const UsageRow& waiter) const {
    const auto [first, last] = by_address_.equal_range({process_of(waiter), wait.wanted.address});
    if (first != last) return first->second;
    std::optional<Holder> only;
    for (auto [each, end] = by_lock_.equal_range(waiter.lock); each != end; ++each) {
      const UsageRow* usage = each->second;
      const bool apart = process_of(*usage) != process_of(waiter) &&
                         profile_.locks[waiter.lock].exemption != "process-shared";
      const bool brief = !usage->thread->exited && usage->held < waiter.waited / 2;
      if (apart || brief || usage->thread == waiter.thread ||
          (only && only->usage->thread == usage->thread))
        continue;
      if (only) return std::nullopt;
      only = {usage, 0};
    }
    return only;
  }

 private:
  std::uint32_t process_of(const UsageRow& usage) const {
    return profile_.threads[usage.thread->index].process;
  }

  const Profile& profile_;
  std::set<const ThreadSlot*> told_all_;
  std::multimap<std::pair<std::uint32_t, std::uint64_t>, Holder> by_address_;
  std::multimap<std::uint32_t, const UsageRow*> by_lock_;
};

void add_lock_waits(Collection& collection) {
  const Holders holders(collection);
  collection.for_each_current_wait([&](const CurrentWait& wait, const UsageRow& usage) {
    const std::uint64_t wait_ns = collection.nanoseconds(usage.waited);
    if (wait.timed != 0 || wait_ns < kLeastWaitNs) return;
    StuckWait stuck{.thread = usage.thread->index,
                    .kind = "lock",
                    .lock = collection.profile.locks[usage.lock].id,
                    .wait_ns = wait_ns,
                    .stack = collection.frames.stack_of(wait.wanted.trace)};
    if (const std::optional<Holder> holder = holders.of(wait, usage)) {
      stuck.holder = holder->usage->thread->index;
      stuck.holder_exited = holder->usage->thread->exited;
      stuck.held_at = collection.frames.stack_of(holder->trace);
    }
    collection.profile.stuck_waits.push_back(std::move(stuck));
  });
}

void add_loader_waits(Collection& collection) {
  const std::vector<Thread>& threads = collection.profile.threads;
  for (const auto& [reference, wait] : collection.observations.loader_waits) {
    const auto slot = collection.threads.find(reference);
    if (slot == collection.threads.end() || slot->second.exited) continue;
    StuckWait stuck{.thread = slot->second.index,
                    .kind = "loader",
                    .wait_ns = collection.nanoseconds(rcl::elapsed(wait.since, slot->second.ended)),
                    .stack = collection.frames.stack_of(wait.stack)};
    for (std::uint32_t index = 0; index < threads.size(); ++index) {
      if (threads[index].tid == wait.holder_tid &&
          threads[index].process == threads[stuck.thread].process) {
        stuck.holder = index;
      }
    }
    if (stuck.wait_ns < kLeastWaitNs) continue;
    std::vector<StuckWait>& all = collection.profile.stuck_waits;
    const auto recorded = std::ranges::find(all, stuck.thread, &StuckWait::thread);
    if (recorded == all.end()) {
      all.push_back(std::move(stuck));
    } else {  // the recorder has seen it too, but for its holder
      recorded->kind = stuck.kind;
      recorded->holder = stuck.holder;
    }
  }
}

void add_idle_holders(Collection& collection) {
  std::set<std::uint32_t> holders;
  for (const StuckWait& wait : collection.profile.stuck_waits) {
    if (wait.holder && !wait.holder_exited) holders.insert(*wait.holder);
  }
  if (holders.empty()) return;
  collection.for_each_hidden_usage(
      [&](const recording::Usage& usage, const ThreadSlot& thread, const HiddenSite& site, Ticks) {
        const std::uint64_t wait_ns =
            collection.nanoseconds(Collection::unfinished_wait(usage, thread));
        if (site.verdict != HiddenSite::kIdle || wait_ns < kLeastWaitNs ||
            !holders.contains(thread.index))
          return;
        collection.profile.stuck_waits.push_back(
            {.thread = thread.index,
             .kind = site.kind,
             .wait_ns = wait_ns,
             .stack = collection.frames.stack_of(site.record->made_at)});
      });
}

}  // namespace

void collect_stuck_waits(Collection& collection) {
  add_lock_waits(collection);
  add_loader_waits(collection);
  add_idle_holders(collection);
}

}  // namespace rclprof::collection
