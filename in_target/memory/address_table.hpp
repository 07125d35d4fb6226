#pragma once

#include <atomic>
#include <cstdint>

#include "in_target/memory/memory.hpp"

namespace rcl {

/// A hash multimap with striped locks, for entries that come and go. Neighbouring keys get
/// neighbouring buckets, so it is as friendly to caches as the addresses behind its keys.
/// Nodes are recycled and never unmapped. Meant to be a global.
template <class Value, unsigned kBucketBits, std::size_t kMaxEntries>
class AddressTable {
  struct Node;
  struct Stripe;

 public:
  /// False only if no entry has this key.
  bool may_contain(std::uint64_t key) const {
    return (occupied_[index_of(key) / 64].load(std::memory_order_relaxed) & occupancy_bit(key)) !=
           0;
  }

  /// Takes no lock, and may miss an entry while a neighbour is being erased.
  Value* peek(std::uint64_t key) {
    Node* node = buckets_[index_of(key)].load(std::memory_order_acquire);
    for (int steps = 0; node != nullptr && steps < 64; ++steps) {
      if (node->key.load(std::memory_order_acquire) == key) return &node->value;
      node = node->next.load(std::memory_order_acquire);
    }
    return nullptr;
  }

  /// The entries with one key, locked for as long as this object lives.
  class Locked {
   public:
    Locked(AddressTable& table, std::uint64_t key)
        : key_(key),
          head_(table.buckets_[index_of(key)]),
          occupied_(table.occupied_[index_of(key) / 64]),
          stripe_(table.stripes_[stripe_of(key)]),
          guard_(LockName{static_cast<unsigned>(LockName::kFirstStripe) + stripe_of(key)}) {}

    template <class Matches>
    Value* find(Matches&& matches) {
      auto* link = link_to(matches);
      return link != nullptr ? &link->load(std::memory_order_relaxed)->value : nullptr;
    }

    /// Null if the table is full.
    Value* add(const Value& value) {
      auto* node = stripe_.spare;
      if (node != nullptr) {
        stripe_.spare = node->next.load(std::memory_order_relaxed);
      } else {
        node = stripe_.nodes < kMaxEntries / kStripes ? create<Node>() : nullptr;
        if (node == nullptr) return nullptr;
        ++stripe_.nodes;
      }
      if (head_.load(std::memory_order_relaxed) == nullptr) {
        occupied_.fetch_or(occupancy_bit(key_), std::memory_order_relaxed);
      }
      node->value = value;
      node->next.store(head_.load(std::memory_order_relaxed), std::memory_order_release);
      node->key.store(key_, std::memory_order_release);  // publishes the value to peek()
      head_.store(node, std::memory_order_release);
      return &node->value;
    }

    template <class Matches>
    bool erase(Matches&& matches, Value* erased = nullptr) {
      auto* link = link_to(matches);
      if (link == nullptr) return false;
      auto* node = link->load(std::memory_order_relaxed);
      if (erased != nullptr) *erased = node->value;
      link->store(node->next.load(std::memory_order_relaxed), std::memory_order_release);
      node->key.store(0, std::memory_order_release);
      node->next.store(stripe_.spare, std::memory_order_release);
      std::atomic_signal_fence(std::memory_order_release);
      stripe_.spare = node;
      if (head_.load(std::memory_order_relaxed) == nullptr) {
        occupied_.fetch_and(~occupancy_bit(key_), std::memory_order_relaxed);
      }
      return true;
    }

   private:
    template <class Matches>
    std::atomic<Node*>* link_to(Matches& matches) {
      for (auto* link = &head_; auto* node = link->load(std::memory_order_relaxed);
           link = &node->next) {
        if (node->key.load(std::memory_order_relaxed) == key_ && matches(node->value)) return link;
      }
      return nullptr;
    }

    std::uint64_t key_;
    std::atomic<Node*>& head_;
    std::atomic<std::uint64_t>& occupied_;
    Stripe& stripe_;
    Guard guard_;
  };

  Locked lock(std::uint64_t key) { return {*this, key}; }

 private:
  static constexpr unsigned kStripes =
      static_cast<unsigned>(LockName::kArena) - static_cast<unsigned>(LockName::kFirstStripe);

  struct Node {
    std::atomic<Node*> next;
    std::atomic<std::uint64_t> key;  // 0 while spare
    Value value;
  };
  struct alignas(kCacheLine) Stripe {
    Node* spare;
    std::size_t nodes;
  };

  static std::size_t index_of(std::uint64_t key) {
    return (key + (scramble(key >> kBucketBits) >> 40)) & ((1U << kBucketBits) - 1);
  }
  static unsigned stripe_of(std::uint64_t key) {
    return static_cast<unsigned>(scramble(index_of(key)) >> 40) % kStripes;
  }
  static std::uint64_t occupancy_bit(std::uint64_t key) {
    return std::uint64_t{1} << index_of(key) % 64;
  }

  /// A bit for each bucket that has entries. Unlike the buckets, these stay in the cache.
  std::atomic<std::uint64_t> occupied_[(std::size_t{1} << kBucketBits) / 64]{};
  std::atomic<Node*> buckets_[std::size_t{1} << kBucketBits]{};
  Stripe stripes_[kStripes]{};
};

}  // namespace rcl
