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

/// Sleeps on the word, unless it is no longer `seen`. `asleep` is the bit that asks for a wake-up.
inline void sleep_until_release(FutexWord& word, std::uint32_t seen, std::uint32_t asleep,
                                const timespec* limit) {
  if (word.compare_exchange_strong(seen, seen | asleep)) futex_wait(word, seen | asleep, limit);
}

/// The standby's wait. It takes the outer lock once that has been free for `grace`, and demands it
/// when its patience runs out. `outer` has:
///   watch()                     begins to watch for releases, and returns a `before`
///   was_released(before, seen)  whether the word shows a release since then
///   take_idle(seen)             takes the outer lock if it is free
///   demand(parameters)          keeps other threads from the outer lock, and takes it
///   sleep(seen)                 sleeps through the section, for at most kLongSection
template <class Outer>
void stand_by(Outer& outer, FutexWord& word, Ticks grace, const Parameters& parameters) {
  int still = 0;  // looks in a row that found one section running
  int busy = 0;   // looks that found sections coming and going
  const Ticks started = ticks();
  while (ticks() - started < parameters[Parameter::kPatienceTicks]) {
    const std::uint32_t before = outer.watch();
    spin_for(grace);
    const std::uint32_t seen = word.load(std::memory_order_relaxed);
    if (Outer::was_released(before, seen)) {
      still = 0;
      if (++busy >= kLooksBeforeNapping) nap();
    } else if (outer.take_idle(seen)) {
      return;
    } else if (++still >= kLooksAtOneSection) {
      outer.sleep(seen);
    }
  }
  outer.demand(parameters);
}

/// Queues for the outer lock, and returns with it. A thread that is `surplus`, or that had to queue
/// behind another, leaves the lock to the running threads for as long as they keep it busy.
template <class Outer>
Token wait_in_queue(Outer outer, FutexWord& word, Node& node, bool surplus,
                    const Parameters& parameters) {
  const bool queued = join_inner(word, node, parameters);
  stand_by(outer, word, surplus || queued ? parameters[Parameter::kGraceTicks] : 0, parameters);
  return node.name;
}

}  // namespace rcl::algorithms::loitering
