#pragma once

// MCSCR and MCSCRN, from Dice's "Malthusian Locks" (sections 4 and 9.1): an MCS lock whose holder
// moves surplus waiters to a passive set, so that only as many circulate as keep the lock busy.
//
// When the queue runs dry, the paper hands the lock to a passive thread. If that thread is asleep,
// the active ones come back to a lock that waits for a wake-up, and fall asleep in their turn. So
// here the lock is left *vacant* instead: anyone may take it, along with the passive set. The
// newest passive thread watches, and takes it if nobody has within `grace_ticks`. That also lets
// the last waiter be made passive, when one thread alone is faster. A grace of 0 turns both off.

#include "runtime/algorithms/parts/passives.hpp"
#include "runtime/algorithms/parts/queue.hpp"
#include "runtime/algorithms/parts/topology.hpp"

namespace rcl::algorithms {

template <bool kNuma>
class Restricting {
 public:
  static Token acquire(FutexWord& word, const Parameters& parameters, Thread& thread) {
    const Ticks grace = parameters[Parameter::kGraceTicks];
    thread.surplus.arrive(&word, grace);
    Node* node = fresh_node(thread);
    if (node == nullptr) return kNoToken;
    node->numa_node = kNuma ? current_numa_node() : 0;
    node->passives = {.home = node->numa_node};
    const std::uint32_t previous = word.exchange(node->name);
    if ((previous & kVacant) != 0) {
      take_over(*node, previous);
    } else if (previous != 0) {
      node->surplus = thread.surplus.meet_contention(&word, grace);
      std::uint32_t state = wait_behind(node_named(previous), *node, kRoles, parameters);
      while ((state & Node::kGranted) == 0 && !watch(word, *node, grace)) {
        state = park(*node, kRoles);
      }
      thread.surplus.end_wait(grace);
    }
    return node->name;
  }

  static Wakeup release(FutexWord& word, Token token, const Parameters& parameters,
                        Thread& thread) {
    thread.surplus.leave(&word, parameters[Parameter::kGraceTicks]);
    Node& owner = node_named(token);
    Release release{word, owner.passives, parameters[Parameter::kGraceTicks] != 0};
    Node* const successor = release.has_passives() && thread.owes_fairness(parameters)
                                ? release.promote_eldest(owner, thread)
                                : release.choose(owner);
    thread.give_back(owner);
    if (successor == nullptr) return release.watcher;
    release.watcher.deliver();
    if (kNuma || release.has_passives()) successor->passives = release.passives;
    // A watcher sleeps whatever `wait` says, so this cannot be a plain store.
    return wake_if_parked(*successor, successor->state.exchange(Node::kGranted));
  }

 private:
  /// With this bit the word names the watcher, and the bits between count vacancies.
  static constexpr std::uint32_t kVacant = 1U << 31;
  static constexpr std::uint32_t kRoles = Node::kGranted | kWatch;
  static constexpr int kLooksBeforeNapping = 2;

  /// One release. Its steps return the next holder, or null once the lock is free or vacant.
  struct Release {
    FutexWord& word;
    Node::Passives passives;
    bool may_vacate;
    Wakeup watcher = {};

    bool has_passives() const {
      return passives.newest != nullptr || passives.newest_remote != nullptr;
    }
    bool is_remote(const Node& node) const { return kNuma && node.numa_node != passives.home; }

    Node* choose(Node& owner) {
      Node* next = next_of(owner);
      if (next == nullptr) {
        if (!has_passives()) return cull(follower_or_replace(word, owner, 0));
        if (passives.newest == nullptr) move_home(passives, passives.newest_remote->numa_node);
        if (!may_vacate || newest_is_spinning()) return graft(owner, *passives.newest);
        next = vacate_after(owner);
      }
      return cull(next);
    }

    /// Long-term fairness, among threads and among NUMA nodes.
    Node* promote_eldest(Node& owner, Thread& thread) {
      if (passives.newest_remote != nullptr &&
          (passives.newest == nullptr || thread.random_below(2) == 0)) {
        move_home(passives, passives.newest_remote->newer->numa_node);
      }
      return graft(owner, *passives.newest->newer);
    }

    /// Takes one surplus waiter out of the queue, and the remote ones at its head.
    Node* cull(Node* next) {
      for (bool culled = false; next != nullptr;) {
        const bool remote = is_remote(*next);
        Node* second = next_of(*next);
        if (second == nullptr) return culled && !remote ? next : settle_last(*next);
        if (!remote && (culled || is_remote(*second))) return next;
        make_passive(passives, *next, remote);
        culled = culled || !remote;
        next = second;
      }
      return nullptr;
    }

    Node* settle_last(Node& last) {
      if (is_remote(last) && passives.newest != nullptr) {
        Node* local = graft(last, *passives.newest);
        make_passive(passives, last, true);
        return local;
      }
      if (is_remote(last)) move_home(passives, last.numa_node);
      if (!last.surplus || !may_vacate) return &last;
      dismiss_watcher(passives);
      ring::add(passives.newest, last);
      Node* late = vacate_after(last);
      if (late != nullptr) last.next.store(nullptr, std::memory_order_relaxed);
      return late;
    }

    bool newest_is_spinning() const {
      return !passives.watched && passives.newest->state.load(std::memory_order_relaxed) == 0;
    }

    /// Puts a passive node in the queue, in the place of `before`.
    Node* graft(Node& before, Node& passive) {
      if (Node* next = follower_or_replace(word, before, passive.name)) {
        passive.next.store(next, std::memory_order_relaxed);
      }
      return &make_active(passives, passive);
    }

    /// Leaves the lock vacant, unless a thread has come after `last`, which it then returns.
    Node* vacate_after(Node& last) {
      Node& anchor = *passives.newest;
      if (kNuma && (anchor.passives.newest_remote != passives.newest_remote ||
                    anchor.passives.home != passives.home)) {
        anchor.passives = passives;
      }
      watcher = appoint_watcher(passives);
      const std::uint32_t count = ++passives.vacancies;
      return follower_or_replace(word, last, kVacant | count << kTokenBits | anchor.name);
    }
  };

  static void take_over(Node& node, std::uint32_t vacancy) {
    Node& anchor = node_named(vacancy);
    if (kNuma) node.passives = anchor.passives;
    node.passives.newest = &anchor;
    node.passives.watched = true;
    node.passives.vacancies = static_cast<std::uint16_t>(vacancy >> kTokenBits);
  }

  /// True if it took the vacant lock; false if it was granted it, or dismissed.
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

inline constexpr ParameterSet kRestrictingParameters = {Parameter::kWait, Parameter::kSpinTicks,
                                                        Parameter::kGraceTicks};

}  // namespace rcl::algorithms
