#pragma once

// A lock whose waiters form a stack. Its word is 0 if free, else kHeld and the top node's name.

#include "runtime/algorithms/parts/node.hpp"

namespace rcl::algorithms::stack {

inline constexpr std::uint32_t kHeld = 1U << 31;

inline Node* top_of(std::uint32_t word) {
  return (word & kNameMask) != 0 ? &node_named(word) : nullptr;
}

inline bool try_take(FutexWord& word) {
  std::uint32_t free = 0;
  return word.compare_exchange_strong(free, kHeld);
}

/// False if it took the lock instead.
inline bool push_unless_free(FutexWord& word, Node& node) {
  node.state.store(0, std::memory_order_relaxed);
  for (std::uint32_t seen = kHeld;;) {
    node.next.store(top_of(seen), std::memory_order_relaxed);
    if (word.compare_exchange_weak(seen, seen != 0 ? kHeld | node.name : kHeld)) return seen != 0;
  }
}

}  // namespace rcl::algorithms::stack
