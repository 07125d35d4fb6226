// LIFO-CR ("Malthusian Locks", appendix A.2). Waiters form a stack, and the lock goes to the
// newest, or now and then to the eldest. The word is kHeld and the name of the top node.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/queue.hpp"
#include "runtime/algorithms/parts/stack.hpp"

namespace rcl::algorithms {
namespace {

Token acquire(FutexWord& word, const Parameters& parameters, Thread& thread) {
  if (stack::try_take(word)) return kPlainToken;
  Node* node = thread.take_node();
  if (node == nullptr) return kNoToken;
  if (stack::push_unless_free(word, *node)) {
    await(*node, Node::kGranted, parameters,
          [&] { return stack::top_of(word.load(std::memory_order_relaxed)) == node; });
  }
  thread.give_back(*node);
  return kPlainToken;
}

/// Arrivals leave the nodes under the top alone.
Node& remove_bottom(Node& top) {
  Node* above = &top;
  while (next_of(*next_of(*above)) != nullptr) above = next_of(*above);
  return *above->next.exchange(nullptr, std::memory_order_relaxed);
}

Wakeup release(FutexWord& word, Token, const Parameters& parameters, Thread& thread) {
  for (std::uint32_t seen = stack::kHeld;;) {
    Node* top = stack::top_of(seen);
    Node* below = top != nullptr ? next_of(*top) : nullptr;
    if (below != nullptr && thread.owes_fairness(parameters)) {
      return answer(remove_bottom(*top), Node::kGranted, parameters);
    }
    // Only the holder pops, so the top cannot have left and come back.
    const std::uint32_t rest = stack::kHeld | (below != nullptr ? below->name : 0);
    if (word.compare_exchange_strong(seen, top != nullptr ? rest : 0)) {
      return top != nullptr ? answer(*top, Node::kGranted, parameters) : Wakeup{};
    }
  }
}

}  // namespace

constinit const Descriptor kLifoCr = {.family = Family::kInPlace,
                                      .parameters = {Parameter::kWait, Parameter::kSpinTicks},
                                      .promises = kNoStarvation | kRestricts,
                                      .acquire = acquire,
                                      .release = release};

}  // namespace rcl::algorithms
