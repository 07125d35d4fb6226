#pragma once

// Where each thread's stack is. A lock on a stack is known by its distance from the top.

#include <cstdint>
#include <optional>

#include "in_target/unwind/unwind.hpp"

namespace rcl {

struct StackBounds {
  std::uintptr_t low;
  std::uintptr_t top;  // every frame of the program's lies below it
  bool contains(std::uintptr_t address) const { return address - low < top - low; }
};

[[gnu::visibility("hidden")]] extern constinit thread_local StackBounds own_stack;

/// The top of the calling thread's stack if `sp` is on it, else 0.
inline std::uintptr_t stack_top_above(std::uintptr_t sp) {
  return own_stack.contains(sp) ? own_stack.top : 0;
}

/// `lineage` says which thread this is in a way that is the same in every run.
void announce_own_stack(StackBounds bounds, std::uint64_t lineage);
void forget_own_stack();

/// Keeps the calling thread's frames as it starts another, which may be the first to lock a mutex
/// in one of them.
void remember_own_frames(const Backtrace& walk);

struct StackPlace {
  std::uint64_t lineage;
  std::uintptr_t depth;
  Backtrace owner;                 // the owning thread's frames, as last seen
  std::uint32_t first_live_frame;  // those before it have returned since
};

std::optional<StackPlace> place_on_own_stack(std::uintptr_t address, Caller caller);
std::optional<StackPlace> place_on_any_stack(std::uintptr_t address);

}  // namespace rcl
