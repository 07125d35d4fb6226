#include "in_target/unwind/stacks.hpp"

#include "in_target/memory/memory.hpp"

namespace rcl {

constinit thread_local StackBounds own_stack{};

namespace {

struct KnownStack {
  KnownStack* next;
  KnownStack* next_spare;
  StackBounds bounds;  // empty while spare
  std::uint64_t lineage;
  Backtrace frames;
  std::uintptr_t returns[kMaxFrames];  // each frame's return address
};

// All guarded by kThreads.
KnownStack* all_stacks = nullptr;
KnownStack* spare_stacks = nullptr;

constinit thread_local KnownStack* own_entry = nullptr;

std::uintptr_t return_address_of(const Backtrace& walk, std::uint32_t frame) {
  return *reinterpret_cast<const volatile std::uintptr_t*>(
      return_address_slot(walk.bottoms[frame + 1]));
}

/// Reads only above `address`, which is in use.
std::uint32_t first_live_frame(const KnownStack& stack, std::uintptr_t address) {
  std::uint32_t frame = stack.frames.size;
  while (frame > 0 && stack.frames.bottoms[frame] > address &&
         return_address_of(stack.frames, frame - 1) == stack.returns[frame - 1]) {
    --frame;
  }
  return frame;
}

}  // namespace

void announce_own_stack(StackBounds bounds, std::uint64_t lineage) {
  own_stack = bounds;
  const Guard guard(LockName::kThreads);
  KnownStack* entry = spare_stacks;
  if (entry != nullptr) {
    spare_stacks = entry->next_spare;
  } else if ((entry = create<KnownStack>()) != nullptr) {
    entry->next = all_stacks;
    all_stacks = entry;
  } else {
    return;
  }
  entry->bounds = bounds;
  entry->lineage = lineage;
  entry->frames.size = 0;
  own_entry = entry;
}

void forget_own_stack() {
  if (own_entry == nullptr) return;
  const Guard guard(LockName::kThreads);
  own_entry->bounds = {};
  own_entry->next_spare = spare_stacks;
  spare_stacks = own_entry;
  own_entry = nullptr;
}

void remember_own_frames(const Backtrace& walk) {
  if (own_entry == nullptr || !own_stack.contains(walk.bottoms[0])) return;
  const Guard guard(LockName::kThreads);
  own_entry->frames = walk;
  for (std::uint32_t frame = 0; frame < walk.size; ++frame) {
    own_entry->returns[frame] = return_address_of(walk, frame);
  }
}

std::optional<StackPlace> place_on_own_stack(std::uintptr_t address, Caller caller) {
  if (own_entry == nullptr || !own_stack.contains(address)) return {};
  return StackPlace{own_entry->lineage, own_stack.top - address, Backtrace(caller), 0};
}

std::optional<StackPlace> place_on_any_stack(std::uintptr_t address) {
  const Guard guard(LockName::kThreads);
  for (const KnownStack* entry = all_stacks; entry != nullptr; entry = entry->next) {
    if (entry->bounds.contains(address)) {
      return StackPlace{entry->lineage, entry->bounds.top - address, entry->frames,
                        first_live_frame(*entry, address)};
    }
  }
  return {};
}

}  // namespace rcl
