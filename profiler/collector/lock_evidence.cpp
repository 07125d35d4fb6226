// What the recording says of where each lock lay, and of who made it and took it. It all goes into
// the profile, so that names can be given again when there are better symbols.

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

using Sites = std::span<const recording::Site* const>;

bool locate_globals(Frames& frames, Sites sites, Lock& lock) {
  std::vector<LockPart> parts;
  for (const recording::Site* site : sites) {
    const ModuleFile* module = frames.module_at(site->variable.module);
    if (module == nullptr) return false;
    parts.push_back({.id = site->key.own, .module = module->path, .offset = site->variable.offset});
  }
  lock.home = "global";
  lock.parts = std::move(parts);
  const bool pooled = lock.origin == "global" && std::ranges::any_of(sites, [](auto* site) {
                        return site->key.own != site->key.family;
                      });
  if (pooled) lock.group = "pool";
  return true;
}

/// An offset means something only with its stack, so the parts are those that have the first's.
void locate_in_blocks(Frames& frames, Sites sites, Lock& lock) {
  Reference first = 0;
  for (const recording::Site* site : sites) {
    const bool initialised = site->key.origin == rcl::Origin::kInit;
    const rcl::SiteKey& place = initialised ? site->home : site->key;
    const Reference trace = initialised ? site->home_at : site->made_at;
    const bool on_stack = place.origin == rcl::Origin::kStack;
    if (trace == 0 || (!on_stack && place.origin != rcl::Origin::kHeap)) continue;
    if (first == 0) {
      first = trace;
      lock.home = on_stack ? "stack" : "heap";
      if (initialised) lock.home_at = frames.stack_of(trace);
    }
    if (trace != first) continue;
    lock.parts.push_back(
        {.id = site->key.own, .offset = place.block_offset, .size = place.block_size});
  }
}

}  // namespace

void collect_evidence(Collection& collection, std::size_t index) {
  Lock& lock = collection.profile.locks[index];
  const Sites sites = collection.sites_of_lock[index];
  if (is_hidden(lock)) {
    const recording::Site& site = *sites.front();
    lock.taken_at = collection.frames.stack_of(site.made_at);
    if (lock.origin == "heap") lock.created_at = collection.frames.stack_of(site.home_at);
    return;
  }
  // A lock on a stack may have been met before its owner's frames were known.
  const auto first_stack = [&](Reference recording::Site::*trace) {
    const auto found = std::ranges::find_if(sites, [&](auto* site) { return site->*trace != 0; });
    return found != sites.end() ? collection.frames.stack_of((*found)->*trace) : Stack();
  };
  lock.created_at = first_stack(&recording::Site::made_at);
  lock.name = text_in(sites.front()->label);
  if (!lock.name.empty()) return;
  lock.taken_at = first_stack(&recording::Site::taken_at);
  if (!locate_globals(collection.frames, sites, lock)) {
    locate_in_blocks(collection.frames, sites, lock);
  }
}

}  // namespace rclprof::collection
