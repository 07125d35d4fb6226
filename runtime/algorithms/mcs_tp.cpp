// The time-published MCS lock of He, Scherer and Scott (thesis, section 3.5). Waiters keep writing
// the time into their nodes. A release passes over those whose time is stale, since they have lost
// their CPUs, and they queue again when they are back. Waiters yield when the holder seems to have
// lost its own.

#include <utility>

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/queue.hpp"

namespace rcl::algorithms {
namespace {

constexpr std::uint32_t kRemoved = Node::kFirstOwn;

/// When the current section began. The lock's word has no room for it, and it is only a hint, so
/// locks may share one.
std::atomic<Ticks>& section_start(const FutexWord& word) {
  struct alignas(kCacheLine) Line {
    std::atomic<Ticks> time;
  };
  static constinit Line lines[256]{};
  return lines[scramble(address_of(&word)) >> 56].time;
}

/// False if the node was removed from the queue.
bool wait_in_queue(const FutexWord& word, Node& node, const Parameters& parameters) {
  const Ticks longest_section = parameters[Parameter::kSectionTicks];
  const Ticks patience = parameters[Parameter::kSpinTicks];
  const Ticks arrived = ticks();
  GiveWay give_way;
  for (Ticks checked = arrived;; relax_cpu()) {
    if (const std::uint32_t state = node.state.load(std::memory_order_acquire); state != 0) {
      return state == Node::kGranted;
    }
    const Ticks now = ticks();
    node.stamp.store(now, std::memory_order_relaxed);
    if (now - checked < patience) continue;
    checked = now;
    const Ticks held = elapsed(section_start(word).load(std::memory_order_relaxed), now);
    // The second test is for a hint that another lock keeps fresh.
    if (held > longest_section || now - arrived > 16 * longest_section) {
      node.stamp.store(0, std::memory_order_relaxed);
      give_way();
    }
  }
}

Token acquire(FutexWord& word, const Parameters& parameters, Thread& thread) {
  for (;;) {
    Node* node = fresh_node(thread);
    if (node == nullptr) return kNoToken;
    const std::uint32_t previous = word.exchange(node->name);
    if (previous != 0) {
      node->stamp.store(ticks(), std::memory_order_relaxed);
      link_behind(node_named(previous), *node);
    }
    if (previous == 0 || wait_in_queue(word, *node, parameters)) {
      section_start(word).store(ticks(), std::memory_order_relaxed);
      return node->name;
    }
    thread.give_back(*node);
  }
}

Wakeup release(FutexWord& word, Token token, const Parameters& parameters, Thread& thread) {
  const auto is_stale = [&](const Node& node) {
    const Ticks stamp = node.stamp.load(std::memory_order_relaxed);
    return elapsed(stamp, ticks()) > parameters[Parameter::kStaleTicks];
  };
  Node& owner = node_named(token);
  Node* successor = follower_or_replace(word, owner, 0);
  while (successor != nullptr && is_stale(*successor)) {
    successor = follower_or_replace(word, *successor, 0);
  }
  if (successor != nullptr) successor->state.store(Node::kGranted, std::memory_order_release);
  // Only now, or those passed over could queue again as fast as the search goes.
  for (Node* node = next_of(owner); node != successor;) {
    std::exchange(node, next_of(*node))->state.store(kRemoved, std::memory_order_release);
  }
  thread.give_back(owner);
  return {};
}

}  // namespace

constinit const Descriptor kMcsTp = {
    .family = Family::kInPlace,
    .parameters = {Parameter::kSpinTicks, Parameter::kStaleTicks, Parameter::kSectionTicks},
    .promises = kSkipsStalled,
    .acquire = acquire,
    .release = release};

}  // namespace rcl::algorithms
