// The lock of Oyama, Taura and Yonezawa (thesis, section 3.6). Waiters push their work on a stack,
// which the holder detaches and performs. The original holder may never get away; this one passes
// the job on after `batch` sections.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/combining.hpp"
#include "runtime/algorithms/parts/stack.hpp"

namespace rcl::algorithms {
namespace {

/// `next` is what is left of the stack that was detached last.
void serve_others(FutexWord& word, Node* next, Performer& performer, const Parameters& parameters) {
  for (std::uint32_t performed = 1;; ++performed) {
    if (next == nullptr) {
      if (std::uint32_t empty = stack::kHeld; word.compare_exchange_strong(empty, 0)) return;
      next = &node_named(word.exchange(stack::kHeld));
    }
    Node& node = *next;
    if (performed >= parameters[Parameter::kBatch]) return appoint_combiner(node, parameters);
    next = next_of(node);
    serve(node, performer, parameters);
  }
}

bool combine(CombiningState& lock, Work& work, Performer& performer, const Parameters& parameters,
             Thread& thread) {
  Node* rest = nullptr;
  if (!stack::try_take(lock.word)) {
    Node* node = thread.take_node();
    if (node == nullptr) return false;
    node->work = work;
    const bool served =
        stack::push_unless_free(lock.word, *node) && await_combiner(*node, work, parameters);
    rest = next_of(*node);
    thread.give_back(*node);
    if (served) return true;
  }
  performer.perform(work, false);
  serve_others(lock.word, rest, performer, parameters);
  return true;
}

}  // namespace

constinit const Descriptor kOyama = {.family = Family::kCombining,
                                     .parameters = kBatchParameters,
                                     .promises = kNoStarvation | kDelegates,
                                     .combine = combine,
                                     .retire = await_free_word};

}  // namespace rcl::algorithms
