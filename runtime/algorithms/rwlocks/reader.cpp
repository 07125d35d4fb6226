#include "runtime/algorithms/rwlocks/reader.hpp"

#include <algorithm>
#include <utility>

namespace rcl::algorithms::rwlocks {
namespace {

/// Threads beyond so many read through glibc. Pages that no thread needs are never touched.
constinit Holds every[4096]{};
constinit std::atomic<std::size_t> used{0};

}  // namespace

std::span<Holds> all_holds() { return {every, used.load()}; }

void Reader::claim() {
  has_claimed_ = true;
  for (std::size_t index = 0; index < std::size(every); ++index) {
    Holds& holds = every[index];
    if (holds.claimed.load(std::memory_order_relaxed) || holds.claimed.exchange(true)) continue;
    // Before the first announcement, so that a writer who misses this has revoked the bias.
    for (std::size_t seen = used; seen <= index && !used.compare_exchange_weak(seen, index + 1);) {
    }
    holds_ = &holds;
    return;
  }
}

// A hold that is never given back must stay where writers find it.
void Reader::retire() {
  const auto is_empty = [](const Holds::Slot& slot) { return slot == 0; };
  if (holds_ != nullptr && std::ranges::all_of(holds_->slots, is_empty))
    std::exchange(holds_, nullptr)->claimed = false;
}

}  // namespace rcl::algorithms::rwlocks
