#pragma once

// The parts of LOITER that do not depend on what its outer lock is. The low bits of its word name
// the last node of the inner queue.

#include "runtime/algorithms/parts/queue.hpp"

namespace rcl::algorithms::loitering {

inline constexpr int kLooksBeforeNapping = 2;
inline constexpr int kLooksAtOneSection = 4;
/// The longest that a standby sleeps through one section before it looks again.
inline constexpr timespec kLongSection{0, 1'000'000};

/// Returns once the node is the standby's, and says whether it had to queue for that.
inline bool join_inner(FutexWord& word, Node& node, const Parameters& parameters) {
  std::uint32_t seen = word.load(std::memory_order_relaxed);
  while (!word.compare_exchange_weak(seen, (seen & ~kNameMask) | node.name)) relax_cpu();
  if ((seen & kNameMask) == 0) return false;
  link_behind(node_named(seen), node);
  await(node, Node::kGranted, parameters, [] { return false; });
  return true;
}

/// Gives the node back. Returns the next standby, if there is one.
inline Node* leave_inner(FutexWord& word, Node& node, Thread& thread) {
  std::uint32_t seen = word.load();
  while ((seen & kNameMask) == node.name && !word.compare_exchange_weak(seen, seen & ~kNameMask)) {
  }
  Node* next = (seen & kNameMask) == node.name ? nullptr : &await_link(node);
  thread.give_back(node);
  return next;
}

}  // namespace rcl::algorithms::loitering
