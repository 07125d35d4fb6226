// The MCS queue lock (thesis, section 3.4). Each waiter watches a node of its own.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/queue.hpp"

namespace rcl::algorithms {
namespace {

Token acquire(FutexWord& word, const Parameters& parameters, Thread& thread) {
  Node* node = fresh_node(thread);
  if (node == nullptr) return kNoToken;
  const Token token = node->name;
  if (const std::uint32_t previous = word.exchange(token); previous != 0) {
    wait_behind(node_named(previous), *node, Node::kGranted, parameters);
  }
  return token;
}

Wakeup release(FutexWord& word, Token token, const Parameters& parameters, Thread& thread) {
  Node& node = node_named(token);
  Node* next = follower_or_replace(word, node, 0);
  const Wakeup wakeup = next != nullptr ? answer(*next, Node::kGranted, parameters) : Wakeup{};
  thread.give_back(node);
  return wakeup;
}

}  // namespace

constinit const Descriptor kMcs = {.family = Family::kInPlace,
                                   .parameters = {Parameter::kWait, Parameter::kSpinTicks},
                                   .promises = kFifo | kNoStarvation,
                                   .acquire = acquire,
                                   .release = release};

}  // namespace rcl::algorithms
