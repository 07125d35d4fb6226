#pragma once

#include <atomic>
#include <cstdint>
#include <utility>

#include "in_target/system/clock.hpp"
#include "runtime/algorithms/parts/node.hpp"
#include "runtime/algorithms/parts/surplus.hpp"
#include "runtime/algorithms/parts/waiting.hpp"

namespace rcl::algorithms {

/// What the algorithms keep for one thread. All-zero bytes are a valid state.
struct Thread {
  static constexpr std::uint32_t kMaxSpares = 8;
  static constexpr std::uint32_t kRecordHints = 8;

  /// Null if there is none left.
  Node* take_node() {
    Node* node = nullptr;
    with_spares([&] {
      if (spare_count != 0) node = spares[--spare_count];
    });
    return node != nullptr ? node : take_shared_node();
  }

  void give_back(Node& node) {
    bool kept = false;
    with_spares([&] {
      kept = spare_count < kMaxSpares;
      if (kept) spares[spare_count++] = &node;
    });
    if (!kept) give_back_shared(node);
  }

  /// For a thread that ends. It may still be used afterwards.
  void give_back_spares() {
    while (spare_count != 0) give_back_shared(*spares[--spare_count]);
  }

  std::uint32_t random_below(std::uint32_t bound) {
    return algorithms::random_below(random, bound);
  }

  /// True once in `fairness_period` calls and `passes`, on average.
  bool owes_fairness(const Parameters& parameters) {
    return random_below(parameters[Parameter::kFairnessPeriod]) <= std::exchange(passes, 0);
  }

  /// A signal handler that locks in the middle of `change` goes to the shared pool instead.
  template <class Change>
  void with_spares(const Change& change) {
    if (changing_spares) return;
    changing_spares = true;
    std::atomic_signal_fence(std::memory_order_seq_cst);
    change();
    std::atomic_signal_fence(std::memory_order_seq_cst);
    changing_spares = false;
  }

  bool changing_spares;
  std::uint32_t spare_count;
  std::uint32_t random;
  std::uint32_t passes;  // sections without a release, since the last call of owes_fairness()
  Surplus surplus;
  Node* spares[kMaxSpares];
  Node* record_hints[kRecordHints];  // flat-combining: records used lately, which locks own
};

}  // namespace rcl::algorithms
