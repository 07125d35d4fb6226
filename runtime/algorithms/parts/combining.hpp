#pragma once

// What the combining locks share. A combiner always performs its own work first.

#include "runtime/algorithms/parts/queue.hpp"

namespace rcl::algorithms {

/// True if the node's work was performed, and then fetches the reply. False if its thread has
/// been made the combiner.
inline bool await_combiner(Node& node, Work& work, const Parameters& parameters) {
  // A combiner may get to any waiter soon, so each counts as next in line.
  const std::uint32_t state =
      await(node, Node::kGranted | Node::kServed, parameters, [] { return true; });
  if ((state & Node::kServed) == 0) return false;
  work = node.work;
  return true;
}

/// The node's thread may reuse it from here on.
inline void serve(Node& node, Performer& performer, const Parameters& parameters) {
  performer.perform(node.work, true);
  answer(node, Node::kServed, parameters).deliver();
}

inline void appoint_combiner(Node& node, const Parameters& parameters) {
  answer(node, Node::kGranted, parameters).deliver();
}

/// For a lock whose word is 0 once the last combiner has left.
inline void await_free_word(CombiningState& lock, Thread&) {
  poll_until([&] { return lock.word.load() == 0; });
}

inline constexpr ParameterSet kBatchParameters = {Parameter::kWait, Parameter::kSpinTicks,
                                                  Parameter::kBatch};

}  // namespace rcl::algorithms
