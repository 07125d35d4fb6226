#pragma once

// MCSCR, from Dice's "Malthusian Locks": an MCS queue lock that moves surplus waiters to a passive
// list, so that only as many threads circulate as keep the lock busy. Waiters spin, then park.

#include <atomic>
#include <cstdint>

#include "common/clock.hpp"
#include "common/kernel.hpp"

namespace rcl::mcscr {

/// A thread's place in the queue, from its arrival to its release. A node may be woken in vain
/// after it has been reused, so its memory must never be unmapped.
struct alignas(kCacheLine) Node {
  enum State : std::uint32_t { kSpinning, kParked, kGranted };

  FutexWord state;  // the exchange to kGranted publishes the last section to acquire()
  std::atomic<Node*> next;
  // The passive list travels with ownership, and only the owner touches it.
  Node* newest_passive;
  Node* oldest_passive;
  Node* newer;  // while this node is passive
  Node* older;
};

/// About the cost of parking and being woken, which makes the wait 2-competitive.
inline constexpr Ticks kSpinTicks = 20'000;
/// On average, one release in this many goes to the longest-waiting passive thread.
inline constexpr std::uint32_t kFairnessPeriod = 1000;

namespace detail {

inline void make_passive(Node& owner, Node& node) {
  node.newer = nullptr;
  node.older = owner.newest_passive;
  (node.older != nullptr ? node.older->newer : owner.oldest_passive) = &node;
  owner.newest_passive = &node;
}

inline void make_active(Node& owner, Node& node) {
  (node.newer != nullptr ? node.newer->older : owner.newest_passive) = node.older;
  (node.older != nullptr ? node.older->newer : owner.oldest_passive) = node.newer;
}

inline Node* await_link(Node& node) {
  for (int spins = 0;; ++spins) {
    if (Node* next = node.next.load(std::memory_order_acquire)) return next;
    if (spins < 1000) {
      relax_cpu();
    } else {  // sleeping, unlike yielding, also lets a thread of lower priority run
      const timespec moment{0, 20'000};
      system_call(SYS_nanosleep, &moment, nullptr);
    }
  }
}

}  // namespace detail

/// `Tail` holds the last node of the queue: `Node* exchange(Node*)` and
/// `bool replace(Node* expected, Node* desired)`, both acquire-release.
template <class Tail>
void acquire(Tail&& tail, Node& node) {
  node.state.store(Node::kSpinning, std::memory_order_relaxed);
  node.next.store(nullptr, std::memory_order_relaxed);
  node.newest_passive = node.oldest_passive = nullptr;
  Node* previous = tail.exchange(&node);
  if (previous == nullptr) return;
  previous->next.store(&node, std::memory_order_release);  // read by the owner in release()
  for (const Ticks started = ticks(); ticks() - started < kSpinTicks; relax_cpu()) {
    if (node.state.load(std::memory_order_acquire) == Node::kGranted) return;
  }
  std::uint32_t spinning = Node::kSpinning;
  node.state.compare_exchange_strong(spinning, Node::kParked);
  while (node.state.load(std::memory_order_acquire) != Node::kGranted) {
    futex_wait(node.state, Node::kParked);
  }
}

/// Chooses the next owner, if any. Pass it to grant(); `tail` is not touched after this returns.
template <class Tail>
Node* choose_successor(Tail&& tail, Node& owner, std::uint32_t& random) {
  Node* next = owner.next.load(std::memory_order_acquire);
  Node* passive = owner.newest_passive;
  const bool be_fair = passive != nullptr && next_random(random) % kFairnessPeriod == 0;
  if (be_fair) passive = owner.oldest_passive;

  if (next == nullptr) {  // too few threads circulate, so bring one back
    if (passive != nullptr) passive->next.store(nullptr, std::memory_order_relaxed);
    if (!tail.replace(&owner, passive)) next = detail::await_link(owner);
  }
  if (next == nullptr || be_fair) {
    if (passive == nullptr) return nullptr;
    if (next != nullptr) passive->next.store(next, std::memory_order_relaxed);
    detail::make_active(owner, *passive);
    next = passive;
  } else if (Node* second = next->next.load(std::memory_order_acquire)) {  // one is surplus
    detail::make_passive(owner, *next);
    next = second;
  }
  next->newest_passive = owner.newest_passive;
  next->oldest_passive = owner.oldest_passive;
  return next;
}

inline void grant(Node* successor) {
  if (successor != nullptr && successor->state.exchange(Node::kGranted) == Node::kParked) {
    futex_wake(successor->state);
  }
}

}  // namespace rcl::mcscr
