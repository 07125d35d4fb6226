// CC-Synch, by Fatourou and Kallimanis (thesis, section 3.8). The queue ends in an empty node. An
// arrival swaps in a new one, and puts its work in the old one, which it keeps afterwards.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/combining.hpp"

namespace rcl::algorithms {
namespace {

bool combine(CombiningState& lock, Work& work, Performer& performer, const Parameters& parameters,
             Thread& thread) {
  Node* node = thread.take_node();
  if (node == nullptr) return false;
  node->state.store(0, std::memory_order_relaxed);
  node->next.store(nullptr, std::memory_order_relaxed);
  if (const std::uint32_t name = lock.word.exchange(node->name); name != 0) {  // 0 when new
    Node& mine = node_named(name);
    mine.work = work;
    mine.next.store(node, std::memory_order_release);  // publishes the work to next_of()
    const bool served = await_combiner(mine, work, parameters);
    thread.give_back(mine);
    if (served) return true;
  }
  performer.perform(work, false);
  for (std::uint32_t performed = 1; performed < parameters[Parameter::kBatch]; ++performed) {
    Node* next = next_of(*node);
    if (next == nullptr) break;
    serve(*node, performer, parameters);
    node = next;
  }
  appoint_combiner(*node, parameters);
  return true;
}

void retire(CombiningState& lock, Thread& thread) {
  if (lock.word.load() == 0) return;
  Node& last = node_named(lock.word.load());
  poll_until([&] { return (last.state.load() & Node::kGranted) != 0; });
  thread.give_back(last);
}

}  // namespace

constinit const Descriptor kCcSynch = {.family = Family::kCombining,
                                       .parameters = kBatchParameters,
                                       .promises = kFifo | kNoStarvation | kDelegates,
                                       .combine = combine,
                                       .retire = retire};

}  // namespace rcl::algorithms
