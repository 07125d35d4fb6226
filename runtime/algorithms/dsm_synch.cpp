// DSM-Synch, by Fatourou and Kallimanis (thesis, section 3.8): combining on an MCS queue, so that
// a thread only ever waits on a node of its own. The original needs two nodes for each thread,
// because its combiner reads one after answering it. This one finds the follower first.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/combining.hpp"

namespace rcl::algorithms {
namespace {

bool combine(CombiningState& lock, Work& work, Performer& performer, const Parameters& parameters,
             Thread& thread) {
  Node* mine = fresh_node(thread);
  if (mine == nullptr) return false;
  mine->work = work;
  const std::uint32_t previous = lock.word.exchange(mine->name);
  if (previous != 0) link_behind(node_named(previous), *mine);
  if (previous == 0 || !await_combiner(*mine, work, parameters)) {
    performer.perform(work, false);
    Node* next = follower_or_replace(lock.word, *mine, 0);
    for (std::uint32_t performed = 1; next != nullptr && performed < parameters[Parameter::kBatch];
         ++performed) {
      Node& node = *next;
      performer.perform(node.work, true);
      next = follower_or_replace(lock.word, node, 0);
      answer(node, Node::kServed, parameters).deliver();
    }
    if (next != nullptr) appoint_combiner(*next, parameters);
  }
  thread.give_back(*mine);
  return true;
}

}  // namespace

constinit const Descriptor kDsmSynch = {.family = Family::kCombining,
                                        .parameters = kBatchParameters,
                                        .promises = kFifo | kNoStarvation | kDelegates,
                                        .combine = combine,
                                        .retire = await_free_word};

}  // namespace rcl::algorithms
