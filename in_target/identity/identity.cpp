#include "in_target/identity/identity.hpp"

#include "in_target/identity/heap_blocks.hpp"
#include "in_target/identity/ids.hpp"
#include "in_target/identity/pools.hpp"
#include "in_target/unwind/stacks.hpp"

namespace rcl {
namespace {

/// Enough to see through the standard library's wrappers in an unoptimised build.
constexpr std::uint32_t kFirstUseFrames = 6;

SiteKey single_key(Origin origin, std::uint64_t id) { return {id, id, 0, 0, origin}; }

Identity identify_on_stack(std::uintptr_t address, const StackPlace& place) {
  Identity identity{
      single_key(Origin::kStack, make_id(Origin::kStack, place.lineage, place.depth)), nullptr, {}};
  const Backtrace& owner = place.owner;
  std::uint32_t frame = 0;
  while (frame < owner.size && address >= owner.bottoms[frame + 1]) ++frame;
  if (frame == owner.size || address < owner.bottoms[0] || frame < place.first_live_frame) {
    return identity;
  }
  const std::span<const Location> frames(owner.frames + frame, owner.size - frame);
  identity.made_at = keep_trace(frames);
  identity.key.block_offset = address - owner.bottoms[frame];
  identity.key.block_size = owner.bottoms[frame + 1] - owner.bottoms[frame];
  // Where the owning function is in its body depends on who locks first. Its call does not.
  if (const Trace* call = keep_trace(frames.subspan(1, frames.size() > 1 ? 1 : 0))) {
    identity.key.own = make_id(Origin::kStack, identity.key.family, call->hash);
  }
  return identity;
}

Identity identify_global(Location variable, Caller caller) {
  Identity identity{single_key(Origin::kGlobal, id_of_global(variable)), nullptr, variable};
  if (is_pooled(variable, caller)) {
    identity.key.family = id_of_global({0, variable.module});  // where no variable can be
  }
  return identity;
}

Identity identify_in_block(std::uintptr_t address, const HeapBlock& block) {
  const std::uint64_t hash = block.allocated_at->hash;
  const std::uint64_t offset = address - block.start;
  return {{make_id(Origin::kHeap, hash, offset + 1), make_id(Origin::kHeap, hash, 0), offset,
           block.size, Origin::kHeap},
          block.allocated_at,
          {}};
}

}  // namespace

std::uint64_t id_of_global(Location variable) {
  return id_of_global(module_at(variable.module).name_hash, variable.offset);
}

std::optional<Identity> identify_on_heap(const void* word) {
  const auto block = peek_at_heap_block(address_of(word));
  return block ? std::optional(identify_in_block(address_of(word), *block)) : std::nullopt;
}

std::optional<Identity> identify_home(const void* lock, Caller caller) {
  const std::uintptr_t address = address_of(lock);
  if (const auto place = place_on_own_stack(address, caller)) {
    return identify_on_stack(address, *place);
  }
  return identify_on_heap(lock);
}

std::optional<Identity> identify_initialised(const void* lock, Caller caller) {
  const Trace* trace = keep_trace(Backtrace(caller));
  if (trace == nullptr) return {};
  Identity identity{single_key(Origin::kInit, make_id(Origin::kInit, trace->hash, 0)), trace,
                    locate(address_of(lock))};
  // A global may be initialised by whichever thread first needs it.
  if (identity.variable.module != 0) identity.key.own = id_of_global(identity.variable);
  return identity;
}

std::optional<Identity> identify_at_first_use(const void* lock, Caller caller) {
  const std::uintptr_t address = address_of(lock);
  if (const auto place = place_on_own_stack(address, caller)) {
    return identify_on_stack(address, *place);
  }
  if (const Location variable = locate(address); variable.module != 0) {
    return identify_global(variable, caller);
  }
  if (const auto block = heap_block_holding(address)) return identify_in_block(address, *block);
  if (const auto place = place_on_any_stack(address)) return identify_on_stack(address, *place);
  const Trace* trace = keep_trace(Backtrace(caller, kFirstUseFrames));
  if (trace == nullptr) return {};
  return Identity{
      single_key(Origin::kFirstUse, make_id(Origin::kFirstUse, trace->hash, 0)), trace, {}};
}

}  // namespace rcl
