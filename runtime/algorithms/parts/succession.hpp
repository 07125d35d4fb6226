#pragma once

// How MCSCR's holder chooses the next: see restriction.hpp.

#include <utility>

#include "runtime/algorithms/parts/passives.hpp"
#include "runtime/algorithms/parts/queue.hpp"

namespace rcl::algorithms {

/// With this bit the lock's word names the watcher, and the bits between count vacancies.
inline constexpr std::uint32_t kVacant = 1U << 31;

inline bool is_vacant(std::uint32_t word) { return (word & kVacant) != 0; }

/// One release. Its steps return the next holder, or null once the lock is free or vacant.
template <bool kNuma>
class Succession {
 public:
  Succession(FutexWord& word, Node& owner, const Parameters& parameters)
      : word_(word), owner_(owner), parameters_(parameters), passives_(owner.passives) {}

  Wakeup perform(Thread& thread) {
    Node* eldest = has_passives() && thread.owes_fairness(parameters_) ? due_turn(thread) : nullptr;
    if (eldest != nullptr && may_vacate()) {
      tell(make_active(passives_, *std::exchange(eldest, nullptr)), kRecalled);
    }
    if (Node* successor = eldest != nullptr ? graft(owner_, *eldest) : choose()) {
      if (kNuma || has_passives()) successor->passives = passives_;
      tell(*successor, Node::kGranted);
    }
    for (int i = 1; i < sleepers_; ++i) wakeups_[i].deliver();
    return wakeups_[0];
  }

 private:
  bool may_vacate() const { return parameters_[Parameter::kGraceTicks] != 0; }
  bool has_passives() const {
    return passives_.newest != nullptr || passives_.newest_remote != nullptr;
  }
  bool is_remote(const Node& node) const { return kNuma && node.numa_node != passives_.home; }
  bool would_stall(const Node& node) const {
    return may_vacate() && (node.state.load(std::memory_order_relaxed) & Node::kParked) != 0;
  }

  /// A node's stamp is when it arrived, or when the one before it had its turn.
  bool is_impatient(const Node& node) const {
    return elapsed(node.stamp.load(std::memory_order_relaxed), ticks()) >=
           parameters_[Parameter::kPatienceTicks];
  }

  void wake_later(Wakeup wakeup) {
    if (wakeup.word != nullptr) wakeups_[sleepers_++] = wakeup;
  }

  /// A watcher sleeps whatever `wait` says, so this cannot be a plain store.
  void tell(Node& node, std::uint32_t role) {
    wake_later(wake_if_parked(node, node.state.exchange(role)));
  }

  /// Long-term fairness, among threads and among NUMA nodes. Returns the eldest passive thread,
  /// unless the last turn was so recent that waking threads would be most of the lock's work.
  Node* due_turn(Thread& thread) {
    const bool moves = passives_.newest_remote != nullptr &&
                       (passives_.newest == nullptr || thread.random_below(2) == 0);
    Node& eldest = *(moves ? passives_.newest_remote : passives_.newest)->newer;
    if (!is_impatient(eldest)) return nullptr;
    if (moves) move_home(passives_, eldest.numa_node);
    eldest.newer->stamp.store(ticks(), std::memory_order_relaxed);
    return &eldest;
  }

  Node* choose() {
    if (Node* next = next_of(owner_)) return cull(next);
    if (!has_passives()) return cull(follower_or_replace(word_, owner_, 0));
    if (passives_.newest == nullptr) move_home(passives_, passives_.newest_remote->numa_node);
    if (!may_vacate() || (!passives_.watched && !would_stall(*passives_.newest))) {
      return graft(owner_, *passives_.newest);
    }
    return cull(vacate_after(owner_));
  }

  /// Takes one surplus waiter out of the queue, and those at its head that are remote or asleep.
  Node* cull(Node* next) {
    for (bool culled = false; next != nullptr && !next->recalled;) {
      Node* second = next_of(*next);
      if (second == nullptr) return settle_last(*next, culled);
      const bool remote = is_remote(*next);
      if (!remote && !would_stall(*next) &&
          (culled || is_remote(*second) || would_stall(*second))) {
        break;
      }
      make_passive(passives_, *next, remote);
      culled = culled || !remote;
      next = second;
    }
    return next;
  }

  Node* settle_last(Node& last, bool culled) {
    if (is_remote(last) && passives_.newest != nullptr) {
      Node* local = graft(last, *passives_.newest);
      make_passive(passives_, last, true);
      return local;
    }
    if (is_remote(last)) move_home(passives_, last.numa_node);
    const bool surplus = last.surplus && !culled && may_vacate();
    if (!surplus && !(would_stall(last) && (has_passives() || !is_impatient(last)))) return &last;
    dismiss_watcher(passives_);
    ring::add(passives_.newest, last);
    Node* late = vacate_after(last);
    if (late != nullptr) last.next.store(nullptr, std::memory_order_relaxed);
    return late;
  }

  /// Puts a passive node in the queue, in the place of `before`.
  Node* graft(Node& before, Node& passive) {
    if (Node* next = follower_or_replace(word_, before, passive.name)) {
      passive.next.store(next, std::memory_order_relaxed);
    }
    return &make_active(passives_, passive);
  }

  /// Leaves the lock vacant, unless a thread has come after `last`, which it then returns.
  Node* vacate_after(Node& last) {
    Node& anchor = *passives_.newest;
    if (kNuma && (anchor.passives.newest_remote != passives_.newest_remote ||
                  anchor.passives.home != passives_.home)) {
      anchor.passives = passives_;
    }
    wake_later(appoint_watcher(passives_));
    const std::uint32_t count = ++passives_.vacancies;
    return follower_or_replace(word_, last, kVacant | count << kTokenBits | anchor.name);
  }

  FutexWord& word_;
  Node& owner_;
  const Parameters& parameters_;
  Node::Passives passives_;
  Wakeup wakeups_[4];  // at most a recalled thread, two watchers and the successor
  int sleepers_ = 0;
};

}  // namespace rcl::algorithms
