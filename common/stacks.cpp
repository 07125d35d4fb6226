#include "common/stacks.hpp"

#include "common/memory.hpp"

namespace rcl {

constinit thread_local StackBounds own_stack{};

namespace {

struct KnownStack {
  KnownStack* next;
  KnownStack* next_spare;
  StackBounds bounds;  // empty while spare
  std::uint64_t lineage;
  Backtrace frames;
};

// All guarded by kThreads.
KnownStack* all_stacks = nullptr;
KnownStack* spare_stacks = nullptr;

constinit thread_local KnownStack* own_entry = nullptr;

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
  if (own_entry == nullptr) return;
  const Guard guard(LockName::kThreads);
  own_entry->frames = walk;
}

std::optional<StackPlace> place_on_own_stack(std::uintptr_t address, Caller caller) {
  if (own_entry == nullptr || !own_stack.contains(address)) return {};
  return StackPlace{own_entry->lineage, own_stack.top - address, Backtrace(caller)};
}

std::optional<StackPlace> place_on_any_stack(std::uintptr_t address) {
  const Guard guard(LockName::kThreads);
  for (const KnownStack* entry = all_stacks; entry != nullptr; entry = entry->next) {
    if (entry->bounds.contains(address)) {
      return StackPlace{entry->lineage, entry->bounds.top - address, entry->frames};
    }
  }
  return {};
}

}  // namespace rcl
