#pragma once

// MCSCR and MCSCRN, from Dice's "Malthusian Locks" (sections 4 and 9.1): an MCS lock whose holder
// moves surplus waiters to a passive set, so that only as many circulate as keep the lock busy.
//
// The paper hands the lock to a passive thread when the queue runs dry, and now and then for
// fairness. If that thread is asleep, the active ones come back to a lock that waits for a wake-up,
// and fall asleep in their turn. So here, unless `grace_ticks` is 0:
// - A dry queue leaves the lock *vacant*: anyone may take it, along with the passive set. The
//   newest passive thread watches, and takes it if nobody has within the grace.
// - That lets even the last waiter be made passive, if it sleeps or one thread alone is faster.
// - Fairness *recalls* the eldest passive thread, which queues again once it is running.

#include "runtime/algorithms/parts/succession.hpp"
#include "runtime/algorithms/parts/topology.hpp"

namespace rcl::algorithms {

template <bool kNuma>
class Restricting {
 public:
  static Token acquire(FutexWord& word, const Parameters& parameters, Thread& thread) {
    const Ticks grace = parameters[Parameter::kGraceTicks];
    thread.surplus.arrive(&word);
    for (bool recalled = false;; recalled = true) {
      Node* node = fresh_node(thread);
      if (node == nullptr) return kNoToken;
      node->numa_node = kNuma ? current_numa_node() : 0;
      node->passives = {.home = node->numa_node};
      const std::uint32_t previous = word.exchange(node->name);
      if (is_vacant(previous)) {
        take_over(*node, previous);
      } else if (previous != 0) {
        node->recalled = recalled;
        node->surplus = thread.surplus.meet_contention(&word, grace);
        if (!wait(word, node_named(previous), *node, parameters)) {
          thread.give_back(*node);
          continue;
        }
      }
      if (recalled || (previous != 0 && !is_vacant(previous))) thread.surplus.end_wait();
      return node->name;
    }
  }

  static Wakeup release(FutexWord& word, Token token, const Parameters& parameters,
                        Thread& thread) {
    thread.surplus.leave(&word);
    Node& owner = node_named(token);
    const Wakeup wakeup = Succession<kNuma>(word, owner, parameters).perform(thread);
    thread.give_back(owner);
    return wakeup;
  }

 private:
  static constexpr std::uint32_t kRoles = Node::kGranted | kWatch | kRecalled;
  static constexpr int kLooksBeforeNapping = 2;

  /// True if it holds the lock, and false if it was recalled.
  static bool wait(FutexWord& word, Node& previous, Node& node, const Parameters& parameters) {
    node.stamp.store(ticks(), std::memory_order_relaxed);
    std::uint32_t state = wait_behind(previous, node, kRoles, parameters);
    for (; (state & kWatch) != 0; state = park(node, kRoles)) {
      if (watch(word, node, parameters[Parameter::kGraceTicks])) return true;
    }
    return (state & Node::kGranted) != 0;
  }

  static void take_over(Node& node, std::uint32_t vacancy) {
    Node& anchor = node_named(vacancy);
    if (kNuma) node.passives = anchor.passives;
    node.passives.newest = &anchor;
    node.passives.watched = true;
    node.passives.vacancies = static_cast<std::uint16_t>(vacancy >> kTokenBits);
  }

  /// True if it took the vacant lock; false if it was given another role, or none.
  static bool watch(FutexWord& word, Node& node, Ticks grace) {
    const auto is_watching = [&] { return (node.state.load() & kRoles) == kWatch; };
    for (int looks = 1; is_watching(); ++looks) {
      std::uint32_t seen = word.load(std::memory_order_relaxed);
      for (const Ticks since = ticks(); ticks() - since < grace && is_watching();) relax_cpu();
      if ((seen & (kVacant | kNameMask)) == (kVacant | node.name) &&
          word.load(std::memory_order_relaxed) == seen &&
          word.compare_exchange_strong(seen, node.name)) {
        node.state.store(Node::kGranted, std::memory_order_relaxed);
        take_over(node, seen);
        make_active(node.passives, node);
        return true;
      }
      if (looks < kLooksBeforeNapping) continue;
      looks = kLooksBeforeNapping;
      if ((node.state.fetch_or(Node::kParked) & kRoles) == kWatch) {
        futex_wait(node.state, kWatch | Node::kParked, &kNap);
      }
    }
    return false;
  }
};

inline constexpr ParameterSet kRestrictingParameters = {
    Parameter::kWait, Parameter::kSpinTicks, Parameter::kGraceTicks, Parameter::kPatienceTicks};

}  // namespace rcl::algorithms
