#include "profiler/recorder/walks.hpp"

#include <algorithm>

#include "in_target/unwind/stacks.hpp"
#include "in_target/unwind/unwind_rules.hpp"

namespace rcl::recorder {
namespace {

/// A thread that seldom walks its stack is spared the memory.
constexpr std::uint32_t kWalksBeforeKeeping = 64;

const std::uintptr_t* slot_below(std::uintptr_t sp) {
  return reinterpret_cast<const std::uintptr_t*>(return_address_slot(sp));
}

bool is_current(const KnownWalk& known, Caller caller) {
  // The first slot shows that the others lie in the part of this stack that is in use.
  return known.returns[0].slot == slot_below(caller.sp) && known.unloads == unloads_so_far() &&
         std::all_of(known.returns, known.returns + known.size,
                     [](const KnownWalk::Return& one) { return *one.slot == one.address; });
}

[[gnu::noinline]] const Trace* walk_and_keep(Caller caller, KnownWalk* known) {
  const Inside inside;
  const std::uint32_t unloads = unloads_so_far();
  const Backtrace walk(caller);
  const Trace* trace = keep_trace(walk);
  if (known != nullptr && walk.bottoms[0] == caller.sp && own_stack.contains(caller.sp)) {
    known->trace = trace;
    known->unloads = unloads;
    known->size = walk.size + 1;
    for (std::uint32_t frame = 0; frame <= walk.size; ++frame)
      known->returns[frame] = {slot_below(walk.bottoms[frame]), *slot_below(walk.bottoms[frame])};
  }
  if (ThreadState* self = this_thread; self != nullptr && ++self->walk_count == kWalksBeforeKeeping)
    self->walks = create<KnownWalks>();
  return trace;
}

}  // namespace

const Trace* trace_of(Caller caller) {
  KnownWalks* walks = this_thread != nullptr ? this_thread->walks : nullptr;
  if (walks == nullptr) return walk_and_keep(caller, nullptr);
  KnownWalk& known =
      walks->by_caller[scramble(caller.sp ^ caller.return_address()) >> (64 - KnownWalks::kBits)];
  return is_current(known, caller) ? known.trace : walk_and_keep(caller, &known);
}

}  // namespace rcl::recorder
