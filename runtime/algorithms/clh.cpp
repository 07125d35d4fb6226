// The CLH queue lock (thesis, section 3.3). Each waiter watches the node before its own, and keeps
// that node afterwards.
//
// The original leaves a node in an idle lock, which would leak with every mutex that is freed
// without being destroyed. Here a holder that nobody follows takes its node out again. A follower
// marks the node, so that a contended release still has no need of the lock's cache line.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/thread.hpp"
#include "runtime/algorithms/parts/waiting.hpp"

namespace rcl::algorithms {
namespace {

constexpr std::uint32_t kFollowed = Node::kFirstOwn;

/// A node's `next` is the one that its thread watches, once that has taken a while.
bool is_holder(const Node& node) {
  const Node* watched = node.next.load(std::memory_order_relaxed);
  return watched == nullptr || is_granted(*watched);
}

Token acquire(FutexWord& word, const Parameters& parameters, Thread& thread) {
  Node* node = thread.take_node();
  if (node == nullptr) return kNoToken;
  node->state.store(0, std::memory_order_relaxed);
  node->next.store(nullptr, std::memory_order_relaxed);
  const Token token = node->name;
  const std::uint32_t name = word.exchange(token);
  if (name == 0) return token;
  Node& previous = node_named(name);
  if (std::uint32_t held = 0; previous.state.compare_exchange_strong(held, kFollowed)) {
    bool overdue = false;
    await(previous, Node::kGranted, parameters, [&] {
      if (!overdue) node->next.store(&previous, std::memory_order_relaxed);
      overdue = true;
      return is_holder(previous);
    });
    if (overdue) node->next.store(nullptr, std::memory_order_relaxed);
  }
  thread.give_back(previous);
  return token;
}

Wakeup release(FutexWord& word, Token token, const Parameters& parameters, Thread& thread) {
  Node& node = node_named(token);
  std::uint32_t state = kFollowed;
  if (node.state.compare_exchange_strong(state, Node::kGranted)) return {};
  if (state == 0 && word.compare_exchange_strong(token, 0)) {
    thread.give_back(node);
    return {};
  }
  return answer(node, Node::kGranted, parameters);
}

}  // namespace

constinit const Descriptor kClh = {.family = Family::kInPlace,
                                   .parameters = {Parameter::kWait, Parameter::kSpinTicks},
                                   .promises = kFifo | kNoStarvation,
                                   .acquire = acquire,
                                   .release = release};

}  // namespace rcl::algorithms
