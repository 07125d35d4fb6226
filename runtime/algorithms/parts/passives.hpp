#pragma once

// The threads that MCSCR has taken out of its queue. Only the lock's holder touches them.

#include "runtime/algorithms/parts/waiting.hpp"

namespace rcl::algorithms {

/// A ring is known by its newest node, whose `newer` is the eldest.
namespace ring {

inline void add(Node*& newest, Node& node) {
  node.older = newest != nullptr ? newest : &node;
  node.newer = newest != nullptr ? newest->newer : &node;
  node.older->newer = node.newer->older = &node;
  newest = &node;
}

inline Node& remove(Node*& newest, Node& node) {
  node.older->newer = node.newer;
  node.newer->older = node.older;
  if (newest == &node) newest = node.older != &node ? node.older : nullptr;
  return node;
}

inline Node& remove_eldest(Node*& newest) { return remove(newest, *newest->newer); }

}  // namespace ring

/// In the state of the newest passive node: it is to take the lock if that stays vacant.
inline constexpr std::uint32_t kWatch = Node::kFirstOwn;
/// In the state of a node that is no longer passive: its thread is to queue again.
inline constexpr std::uint32_t kRecalled = 2 * kWatch;

inline Wakeup appoint_watcher(Node::Passives& passives) {
  if (passives.watched) return {};
  passives.watched = true;
  return wake_if_parked(*passives.newest, passives.newest->state.fetch_or(kWatch));
}

inline void dismiss_watcher(Node::Passives& passives) {
  if (passives.watched) passives.newest->state.fetch_and(~kWatch);
  passives.watched = false;
}

/// Nobody may be about to link to the node.
inline void make_passive(Node::Passives& passives, Node& node, bool remote = false) {
  node.next.store(nullptr, std::memory_order_relaxed);
  if (!remote) dismiss_watcher(passives);
  ring::add(remote ? passives.newest_remote : passives.newest, node);
}

/// For a node that is about to hold the lock.
inline Node& make_active(Node::Passives& passives, Node& node) {
  if (&node == passives.newest) passives.watched = false;
  return ring::remove(passives.newest, node);
}

/// Makes `home` the preferred NUMA node, and sorts both rings anew, each keeping its order.
inline void move_home(Node::Passives& passives, std::uint16_t home) {
  dismiss_watcher(passives);
  Node* const rings[] = {passives.newest_remote, passives.newest};
  passives.newest = passives.newest_remote = nullptr;
  passives.home = home;
  for (Node* newest : rings) {
    while (newest != nullptr) {
      Node& node = ring::remove_eldest(newest);
      make_passive(passives, node, node.numa_node != home);
    }
  }
}

}  // namespace rcl::algorithms
