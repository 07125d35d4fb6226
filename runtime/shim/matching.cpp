// Which entry of the plan is for a lock. An id is a hash of offsets, so in another build it may
// name another lock. There an entry counts only where the launcher has placed it: see
// runtime/places.hpp.

#include "runtime/shim/matching.hpp"

#include <algorithm>

namespace rcl::shim {
namespace {

using session::FlatPlan;
using session::Places;

constexpr std::uint32_t kNone = Site::kUnplanned;

std::uint64_t build_of(const Module& module) {
  return session::build_key({module.build_id, module.build_id_size}, module.name_hash);
}

/// How a module compares with those that the plan's ids come from, from best to worst.
enum class Age : std::uint8_t { kSame, kUnknown, kRebuilt };

Age age_of(const Module& module) {
  Age age = Age::kUnknown;
  for (const FlatPlan::Module& known : std::span(policy.plan.modules, policy.plan.module_count)) {
    if (known.name_hash != module.name_hash) continue;
    if (known.build == build_of(module)) return Age::kSame;
    age = Age::kRebuilt;
  }
  return age;
}

std::span<const Location> frames_of(const Site& site) {
  return site.made_at != nullptr ? site.made_at->frames : std::span<const Location>();
}

/// Of the modules that one of the site's two ids depends on.
Age age_of(const Site& site, std::uint64_t id) {
  if (site.variable.module != 0 && (id != site.key.family || site.made_at == nullptr)) {
    return age_of(module_at(site.variable.module));
  }
  Age age = frames_of(site).empty() ? Age::kUnknown : Age::kSame;
  for (const Location frame : frames_of(site)) {
    const Module& module = module_at(frame.module);
    if (!module.system) age = std::max(age, age_of(module));
  }
  return age;
}

/// Calls `visit(range)` for each range that holds `location`. The ranges are in the shared
/// file, so what they say is checked before it is used.
template <class Visit>
void for_each_range(Location location, Visit visit) {
  if (policy.session == nullptr || location.module == 0) return;
  const Places& places = policy.session->places;
  const std::uint64_t build = build_of(module_at(location.module));
  for (const Places::Range range : std::span(places.ranges, std::min(places.count, Places::kMax))) {
    if (range.build == build && location.offset >= range.start && location.offset < range.end &&
        range.entry < policy.plan.lock_count) {
      visit(range);
    }
  }
}

bool lies_in(Location location, Places::Role role) {
  bool found = false;
  for_each_range(location, [&](Places::Range range) { found = found || range.role == role; });
  return found;
}

bool only_wraps(Location frame) {
  return module_at(frame.module).system || lies_in(frame, Places::kWrapper);
}

bool was_searched(const Site& site) {
  const auto searched = [](Location location) {
    return module_at(location.module).system || lies_in(location, Places::kSearched);
  };
  if (site.variable.module != 0) return searched(site.variable);
  return site.key.origin != Origin::kStack && std::ranges::all_of(frames_of(site), searched);
}

/// Whether `frames`, which follow the entry's call, are its callers and no others. The call's own
/// frame held `reached` of them.
bool fits_callers(std::uint32_t index, unsigned reached, std::span<const Location> frames) {
  const FlatPlan::Lock& entry = policy.plan.locks[index];
  for (const Location frame : frames) {
    if (reached > entry.callers || (reached == entry.callers && entry.more_callers)) break;
    unsigned next = Places::kStranger;
    for_each_range(frame, [&](Places::Range range) {
      if (range.entry == index && range.role == Places::kCall + reached + 1) next = range.reached;
    });
    if (next != Places::kStranger || !only_wraps(frame)) reached = next;
  }
  return reached == entry.callers;
}

bool fits_block(const FlatPlan::Lock& entry, const SiteKey& key) {
  return entry.block_size == 0 ||
         (entry.block_size == key.block_size && entry.block_offset == key.block_offset);
}

/// One variable or call may stand for a mutex and for a lock of another kind. Each entry is for one
/// of them, and `posix` is taken for the mutex.
bool is_for_kind_of(const Site& site, std::uint32_t entry) {
  return kind_for(policy.plan.locks[entry].algorithm) == site.kind;
}

/// Calls `visit(entry, fits)`, perhaps repeatedly, for each entry that names the site's variable,
/// or else its call. It fits unless the callers or the block differ. Returns a number that stands
/// for the lock.
template <class Visit>
std::uint64_t for_each_candidate(const Site& site, Visit visit) {
  bool found = false;
  for_each_range(site.variable, [&](Places::Range range) {
    if (range.role != Places::kVariable || !policy.plan.locks[range.entry].placed ||
        !is_for_kind_of(site, range.entry))
      return;
    found = true;
    visit(range.entry, true);
  });
  // Who initialises a global may vary from one process to the next.
  if (found)
    return site.made_at != nullptr ? build_of(module_at(site.variable.module)) : site.key.own;
  if (site.key.origin == Origin::kStack) return site.key.family;
  for (auto frames = frames_of(site); !frames.empty() && !found; frames = frames.subspan(1)) {
    for_each_range(frames.front(), [&](Places::Range range) {
      if (range.role != Places::kCall || !is_for_kind_of(site, range.entry)) return;
      found = true;
      const FlatPlan::Lock& entry = policy.plan.locks[range.entry];
      if (entry.id != 0 && needs_heap(entry.id) != needs_heap(site.key.own)) return;
      visit(range.entry, fits_block(entry, site.key) &&
                             fits_callers(range.entry, range.reached, frames.subspan(1)));
    });
    if (!only_wraps(frames.front())) break;
  }
  return site.key.family;
}

/// What a lock follows never depends on which is used first. But the user is told if an entry that
/// was made for one lock fits more.
void note_fit(std::uint32_t entry, std::uint64_t lock) {
  if (policy.plan.locks[entry].id == 0 || policy.plan.locks[entry].span_end != 0) return;
  std::uint64_t first = 0;
  if (!policy.session->first_fit[entry].compare_exchange_strong(first, lock) && first != lock)
    policy.session->several[entry] = true;
}

std::uint32_t entry_by_id(const Site& site, std::uint64_t id) {
  const std::span entries(policy.plan.locks, policy.plan.lock_count);
  const auto found = std::ranges::lower_bound(entries, id, {}, &FlatPlan::Lock::id);
  if (found == entries.end() || found->id != id || !suits(found->algorithm, site.kind))
    return kNone;
  const auto index = static_cast<std::uint32_t>(found - entries.begin());
  const Age age = age_of(site, id);
  if (!found->described || age == Age::kSame) return index;
  if (found->gone && was_searched(site)) return kNone;
  if (!found->placed || site.key.origin == Origin::kStack)
    return age == Age::kUnknown ? index : kNone;
  // The id is a hash of the callers' addresses, so it vouches for those that the entry omits.
  bool confirmed = false;
  const std::uint64_t lock = for_each_candidate(site, [&](std::uint32_t entry, bool fits) {
    const bool bare = found->callers == 0 && fits_block(*found, site.key);
    confirmed = confirmed || (entry == index && (fits || bare));
  });
  if (!confirmed) return kNone;
  note_fit(index, lock);
  return index;
}

/// The entry's id shows which module its span is in.
std::uint32_t entry_by_span(const Site& site) {
  const std::uint64_t offset = site.variable.offset;
  const std::uint16_t module = site.variable.module;
  if (module == 0 || age_of(module_at(module)) == Age::kRebuilt) return kNone;
  for (std::uint32_t index = 0; index < policy.plan.lock_count; ++index) {
    const FlatPlan::Lock& entry = policy.plan.locks[index];
    if (offset >= entry.span_start && offset < entry.span_end && is_for_kind_of(site, index) &&
        id_of_global({entry.span_lock, module}) == entry.id)
      return index;
  }
  return kNone;
}

std::uint32_t entry_by_source(const Site& site) {
  // In the profiled build, a lock with another id is another lock.
  const bool ids_hold =
      age_of(site, site.key.own) == Age::kSame && age_of(site, site.key.family) == Age::kSame;
  const auto counts = [&](std::uint32_t entry) {
    return !ids_hold || policy.plan.locks[entry].id == 0;
  };
  std::uint32_t chosen = kNone;
  bool several = false;
  const std::uint64_t lock = for_each_candidate(site, [&](std::uint32_t entry, bool fits) {
    if (!fits || entry == chosen || !counts(entry)) return;
    if (chosen != kNone)
      several = policy.session->ambiguous[entry] = policy.session->ambiguous[chosen] = true;
    chosen = entry;
  });
  if (chosen == kNone) {
    for_each_candidate(site, [&](std::uint32_t entry, bool) {
      if (counts(entry)) policy.session->twinned[entry] = true;
    });
  }
  if (chosen == kNone || several) return kNone;
  note_fit(chosen, lock);
  policy.session->moved[chosen] = true;
  return chosen;
}

}  // namespace

std::uint32_t entry_for(const Site& site) {
  if (policy.plan.for_all) return site.kind == LockKind::kMutex ? 0 : kNone;
  for (const std::uint64_t id : {site.key.own, site.key.family}) {
    if (const std::uint32_t entry = entry_by_id(site, id); entry != kNone) return entry;
  }
  const std::uint32_t entry = entry_by_source(site);
  return entry != kNone ? entry : entry_by_span(site);
}

}  // namespace rcl::shim
