#pragma once

// Queue nodes. They are never unmapped, so a thread may look at one, or wake it in vain, after it
// has been reused. Each has a name of 20 bits, which lets a whole lock fit in one word.

#include <atomic>
#include <cstdint>

#include "runtime/algorithms/parts/descriptor.hpp"

namespace rcl::algorithms {

inline constexpr std::uint32_t kNameMask = (1U << kTokenBits) - 1;

/// Two cache lines: what a hand-over needs is in the first.
struct alignas(2 * kCacheLine) Node {
  /// Bits of `state`. Whoever sets kGranted or kServed publishes its section to await().
  enum : std::uint32_t {
    kGranted = 1,   // the waiter now holds the lock
    kServed = 2,    // a combiner has performed `work`
    kParked = 4,    // the waiter may be asleep on `state`
    kFirstOwn = 8,  // this bit and those above it are the algorithm's to define
  };

  /// What the holder of a restricting lock passes on with it.
  struct Passives {
    Node* newest;             // of a ring, or null
    Node* newest_remote;      // of a second ring, for threads on other NUMA nodes
    std::uint16_t vacancies;  // counts the times that the lock was left free
    std::uint16_t home;       // the preferred NUMA node
    bool watched;             // `newest` has been told to watch the lock
  };

  FutexWord state;
  std::uint32_t name;
  std::atomic<Node*> next;
  std::atomic<std::uint64_t> stamp;  // a time, whose meaning is the algorithm's
  std::uint16_t numa_node;
  bool surplus;   // the waiter would do better to stand aside: see Surplus
  bool recalled;  // it has been passive for long enough
  union {
    Passives passives;
    Work work;
  };

  alignas(kCacheLine) Node* newer;  // in a ring of passive threads
  Node* older;
  std::atomic<std::uintptr_t> idle_in;  // flat-combining: the lock where it is a free record, or 0
  std::atomic<std::uint32_t> next_free;
};
static_assert(sizeof(Node) == 2 * kCacheLine);

inline constexpr std::uint32_t kNodesPerChunk = 1024;
[[gnu::visibility("hidden")]] extern std::atomic<Node*> node_chunks[];

/// Bits above the name are ignored. The name must not be 0.
inline Node& node_named(std::uint32_t name) {
  name &= kNameMask;
  return node_chunks[name / kNodesPerChunk].load(std::memory_order_acquire)[name % kNodesPerChunk];
}

/// The process's pool, which takes no lock. Null if names or memory have run out.
Node* take_shared_node();
void give_back_shared(Node& node);

/// The pool never shrinks, so this is the most that were ever needed at once.
std::uint32_t nodes_made();

}  // namespace rcl::algorithms
