#pragma once

// A std::mutex on the heap calls nothing when it is made, so it is known by the block that holds
// it. Following every block would cost too much: allocations are grouped into classes by caller
// and size, and a class is dropped once its blocks have shown that they hold no such mutex.

#include <pthread.h>

#include <atomic>
#include <cstdint>
#include <optional>

#include "common/address_table.hpp"
#include "common/unwind.hpp"

namespace rcl {

struct HeapBlock {
  std::uintptr_t start;
  std::size_t size;
  const Trace* allocated_at;
  struct AllocationClass* kind;
};

/// The followed block that holds `address`. Its class is followed from now on, whatever it shows.
std::optional<HeapBlock> heap_block_holding(std::uintptr_t address);

/// For good. Blocks that are followed already are still forgotten when freed.
void stop_following_heap();

/// Makes allocators with an operator new of their own, which never calls malloc, tell us too.
void redirect_operator_new();

namespace detail {
inline constexpr unsigned kStartShift = 5;  // no two followed blocks start within 32 bytes
[[gnu::visibility("hidden")]] extern std::atomic<bool> following_heap;
[[gnu::visibility("hidden")]] extern AddressTable<HeapBlock, 18, 1 << 22> heap_blocks;
void follow_block(std::uintptr_t start, std::size_t size, Caller caller);
void forget_block(std::uintptr_t start);
}  // namespace detail

inline bool worth_following(std::size_t size) {
  return size >= sizeof(pthread_mutex_t) && detail::following_heap.load(std::memory_order_relaxed);
}

/// Returns `block`, which may be null.
inline void* note_allocation(void* block, std::size_t size, Caller caller) {
  if (block != nullptr && worth_following(size)) {
    detail::follow_block(address_of(block), size, caller);
  }
  return block;
}

/// Call it before the block is freed.
inline void note_release(void* block) {
  if (detail::heap_blocks.may_contain(address_of(block) >> detail::kStartShift)) [[unlikely]] {
    detail::forget_block(address_of(block));
  }
}

}  // namespace rcl
