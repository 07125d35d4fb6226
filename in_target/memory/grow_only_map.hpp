#pragma once

#include <atomic>
#include <cstdint>

#include "in_target/memory/memory.hpp"

namespace rcl {

/// A hash map that is read without locking and never shrinks. Meant to be a global.
template <class Value, unsigned kBucketBits, std::size_t kMaxEntries, LockName kLock>
class GrowOnlyMap {
 public:
  Value* find(std::uint64_t key) {
    for (Node* node = bucket(key).load(std::memory_order_acquire); node; node = node->next) {
      if (node->key == key) return &node->value;
    }
    return nullptr;
  }

  /// If `key` is new, `fill(Value&)` runs under the lock, and may refuse by returning false.
  /// Null when it does, or when the map is full.
  template <class Fill>
  Value* find_or_add(std::uint64_t key, Fill&& fill) {
    if (Value* value = find(key)) [[likely]] {
      return value;
    }
    if (size_.load(std::memory_order_relaxed) >= kMaxEntries) return nullptr;
    const Guard guard(kLock);
    if (Value* value = find(key)) return value;
    Node* node = refused_ != nullptr ? new (refused_) Node{} : create<Node>();
    refused_ = nullptr;
    if (node == nullptr) return nullptr;
    if (!fill(node->value)) {
      refused_ = node;
      return nullptr;
    }
    node->key = key;
    node->next = bucket(key).load(std::memory_order_relaxed);
    bucket(key).store(node, std::memory_order_release);  // publishes the node to find()
    size_.fetch_add(1, std::memory_order_relaxed);
    return &node->value;
  }

  template <class Visit>
  void for_each(Visit&& visit) {
    const Guard guard(kLock);
    for (auto& head : buckets_) {
      for (Node* node = head.load(std::memory_order_relaxed); node; node = node->next) {
        visit(node->key, node->value);
      }
    }
  }

 private:
  struct Node {
    Node* next;
    std::uint64_t key;
    Value value;
  };

  std::atomic<Node*>& bucket(std::uint64_t key) {
    return buckets_[scramble(key) >> (64 - kBucketBits)];
  }

  std::atomic<Node*> buckets_[std::size_t{1} << kBucketBits]{};
  std::atomic<std::size_t> size_{0};
  Node* refused_ = nullptr;  // guarded by kLock
};

}  // namespace rcl
