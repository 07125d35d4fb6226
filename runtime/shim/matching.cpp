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

/// Calls `visit(entry, role)` for each range that holds `location`. The ranges are in the shared
/// file, so what they say is checked before it is used.
template <class Visit>
void for_each_range(Location location, Visit visit) {
  if (policy.session == nullptr || location.module == 0) return;
  const Places& places = policy.session->places;
  const std::uint64_t build = build_of(module_at(location.module));
  for (const Places::Range range : std::span(places.ranges, std::min(places.count, Places::kMax))) {
    if (range.build == build && location.offset >= range.start && location.offset < range.end &&
        range.entry < policy.plan.lock_count) {
      visit(range.entry, range.role);
    }
  }
}

bool lies_in(Location location, std::uint32_t wanted_entry, unsigned wanted_role) {
  bool found = false;
  for_each_range(location, [&](std::uint32_t entry, unsigned role) {
    found = found || (entry == wanted_entry && role == wanted_role);
  });
  return found;
}

bool was_searched(const Site& site) {
  const auto searched = [](Location location) {
    return module_at(location.module).system || lies_in(location, 0, Places::kSearched);
  };
  if (site.variable.module != 0) return searched(site.variable);
  return site.key.origin != Origin::kStack && std::ranges::all_of(frames_of(site), searched);
}

/// `frames` start at the entry's call. Inlining may put several callers in one frame.
bool fits_call(const Site& site, std::uint32_t index, std::span<const Location> frames) {
  const FlatPlan::Lock& entry = policy.plan.locks[index];
  if (entry.id != 0 && needs_heap(entry.id) != needs_heap(site.key.own)) return false;
  if (entry.block_size != 0 &&
      (entry.block_size != site.key.block_size || entry.block_offset != site.key.block_offset)) {
    return false;
  }
  for (unsigned caller = 1; caller <= entry.callers; ++caller) {
    while (!frames.empty() && !lies_in(frames.front(), index, Places::kCall + caller))
      frames = frames.subspan(1);
  }
  return !frames.empty();
}

/// Calls `visit(entry)`, perhaps repeatedly, for each entry whose places fit the site. Those that
/// name its variable hide those that name its call. Returns a number that stands for the lock.
template <class Visit>
std::uint64_t for_each_fit(const Site& site, Visit visit) {
  bool found = false;
  for_each_range(site.variable, [&](std::uint32_t entry, unsigned role) {
    if (role != Places::kVariable) return;
    found = true;
    visit(entry);
  });
  // Who initialises a global may vary from one process to the next.
  if (found)
    return site.made_at != nullptr ? build_of(module_at(site.variable.module)) : site.key.own;
  if (site.key.origin == Origin::kStack) return site.key.family;
  for (auto frames = frames_of(site); !frames.empty() && !found; frames = frames.subspan(1)) {
    bool wraps = module_at(frames.front().module).system;
    for_each_range(frames.front(), [&](std::uint32_t entry, unsigned role) {
      wraps = wraps || role == Places::kWrapper;
      found = found || role == Places::kCall;
      if (role == Places::kCall && fits_call(site, entry, frames)) visit(entry);
    });
    if (!wraps) break;
  }
  return site.key.family;
}

/// An entry with an id was made for one lock, so only the first that asks may have it by source.
bool take(std::uint32_t entry, std::uint64_t lock) {
  if (policy.plan.locks[entry].id == 0) return true;
  std::uint64_t taker = 0;
  if (policy.session->taken_by[entry].compare_exchange_strong(taker, lock) || taker == lock)
    return true;
  policy.session->ambiguous[entry] = true;
  return false;
}

std::uint32_t entry_by_id(const Site& site, std::uint64_t id) {
  const std::span entries(policy.plan.locks, policy.plan.lock_count);
  const auto found = std::ranges::lower_bound(entries, id, {}, &FlatPlan::Lock::id);
  if (found == entries.end() || found->id != id) return kNone;
  const auto index = static_cast<std::uint32_t>(found - entries.begin());
  const Age age = age_of(site, id);
  if (!found->described || age == Age::kSame) return index;
  if (found->gone && was_searched(site)) return kNone;
  if (!found->placed || site.key.origin == Origin::kStack)
    return age == Age::kUnknown ? index : kNone;
  bool fits = false;
  const std::uint64_t lock =
      for_each_fit(site, [&](std::uint32_t entry) { fits = fits || entry == index; });
  if (!fits) return kNone;
  take(index, lock);  // with both its id and its place, it needs no leave
  return index;
}

std::uint32_t entry_by_source(const Site& site) {
  // In the profiled build, a lock with another id is another lock.
  const bool ids_hold =
      age_of(site, site.key.own) == Age::kSame && age_of(site, site.key.family) == Age::kSame;
  std::uint32_t chosen = kNone;
  bool several = false;
  const std::uint64_t lock = for_each_fit(site, [&](std::uint32_t entry) {
    if (entry == chosen || (ids_hold && policy.plan.locks[entry].id != 0)) return;
    if (chosen != kNone)
      several = policy.session->ambiguous[entry] = policy.session->ambiguous[chosen] = true;
    chosen = entry;
  });
  if (chosen == kNone || several || !take(chosen, lock)) return kNone;
  policy.session->moved[chosen] = true;
  return chosen;
}

}  // namespace

std::uint32_t entry_for(const Site& site) {
  if (policy.plan.for_all) return 0;
  for (const std::uint64_t id : {site.key.own, site.key.family}) {
    if (const std::uint32_t entry = entry_by_id(site, id); entry != kNone) return entry;
  }
  return entry_by_source(site);
}

}  // namespace rcl::shim
