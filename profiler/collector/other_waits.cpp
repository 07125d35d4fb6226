// The hidden waits that are for no lock.

#include "profiler/collector/collection.hpp"
#include "profiler/store/merge_figures.hpp"

namespace rclprof::collection {

void collect_other_waits(Collection& collection) {
  Profile& profile = collection.profile;
  collection.for_each_hidden_usage([&](const recording::Usage& usage, const ThreadSlot&,
                                       const HiddenSite& site, Ticks wait) {
    const Stack& stack = collection.frames.stack_of(site.record->made_at);
    const std::uint64_t count = bounded(usage.contended) + (usage.waiting_since != 0 ? 1 : 0);
    if (site.verdict == HiddenSite::kIdle) {
      profile.idle_waits.push_back({site.kind, stack, is_observed(site.record->kind) ? 0 : count,
                                    collection.nanoseconds(wait)});
    } else if (site.verdict == HiddenSite::kUnexplained) {
      profile.unexplained_waits.push_back({site.kind, stack, collection.nanoseconds(wait)});
    }
  });
  merging::tidy(profile.idle_waits);
  merging::tidy(profile.unexplained_waits);
}

}  // namespace rclprof::collection
