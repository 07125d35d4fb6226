#pragma once

// The queue of Mellor-Crummey and Scott, which several algorithms build on. The lock's word names
// the last node, and each waiter links itself to the one before it.

#include "runtime/algorithms/parts/thread.hpp"
#include "runtime/algorithms/parts/waiting.hpp"

namespace rcl::algorithms {

/// A node that is ready to be swapped into the word, or null. It counts as granted until it has
/// to wait, so that the one behind it can tell whether it is next.
inline Node* fresh_node(Thread& thread) {
  Node* node = thread.take_node();
  if (node != nullptr) {
    node->state.store(Node::kGranted, std::memory_order_relaxed);
    node->next.store(nullptr, std::memory_order_relaxed);
  }
  return node;
}

inline void link_behind(Node& previous, Node& node) {
  node.state.store(0, std::memory_order_relaxed);
  previous.next.store(&node, std::memory_order_release);  // publishes the node to next_of()
}

/// Links the node, and waits until its state has one of `bits`.
inline std::uint32_t wait_behind(Node& previous, Node& node, std::uint32_t bits,
                                 const Parameters& parameters) {
  link_behind(previous, node);
  return await(node, bits, parameters, [&] { return is_granted(previous); });
}

inline Node* next_of(const Node& node) { return node.next.load(std::memory_order_acquire); }

/// For a node that is no longer last: its follower is about to link itself.
inline Node& await_link(const Node& node) {
  poll_until([&] { return next_of(node) != nullptr; });
  return *next_of(node);
}

/// Returns the node's follower. If there is none, puts `instead` in the word and returns null.
inline Node* follower_or_replace(FutexWord& tail, const Node& node, std::uint32_t instead) {
  if (Node* next = next_of(node)) return next;
  std::uint32_t last = node.name;
  return tail.compare_exchange_strong(last, instead) ? nullptr : &await_link(node);
}

}  // namespace rcl::algorithms
