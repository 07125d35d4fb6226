#pragma once

// A std::mutex on the heap calls nothing when it is made, so it is known by the block that holds
// it. Following every block would cost too much: allocations are grouped into classes by caller
// and size, and a class is dropped once its blocks have shown that they hold no such mutex.

#include <pthread.h>

#include <atomic>
#include <bit>
#include <cstdint>
#include <optional>

#include "in_target/memory/address_table.hpp"
#include "in_target/unwind/unwind.hpp"

namespace rcl {

struct HeapBlock {
  std::uintptr_t start;
  std::size_t size;
  const Trace* allocated_at;
  struct AllocationClass* kind;
};

/// The followed block that holds `address`. Its class is followed from now on, whatever it shows.
std::optional<HeapBlock> heap_block_holding(std::uintptr_t address);
/// The same, but it changes nothing about what is followed.
std::optional<HeapBlock> peek_at_heap_block(std::uintptr_t address);

/// For good. Blocks that are followed already are still forgotten when freed.
void stop_following_heap();

/// Makes allocators with an operator new of their own, which never calls malloc, tell us too.
void redirect_operator_new();

namespace detail {
inline constexpr unsigned kStartShift = 5;  // no two followed blocks start within 32 bytes
[[gnu::visibility("hidden")]] extern std::atomic<bool> ignoring_heap;
[[gnu::visibility("hidden")]] extern std::atomic<bool> has_followed_a_block;
[[gnu::visibility("hidden")]] extern AddressTable<HeapBlock, 18, 1 << 22> heap_blocks;

// Two caches that let most allocations pass in a few instructions.
inline constexpr unsigned kCacheBits = 12;
/// A return address in a system library, above 16 bits that hold the size of its frame.
[[gnu::visibility("hidden")]] extern std::atomic<std::uint64_t> system_frames[1 << kCacheBits];
[[gnu::visibility("hidden")]] extern std::atomic<std::uint64_t> dropped_classes[1 << kCacheBits];

inline std::size_t cache_slot(std::uint64_t key) { return scramble(key) >> (64 - kCacheBits); }

/// The caller is the first outside the system libraries, which is not operator new.
inline std::uint64_t class_of(std::size_t size, Caller caller) {
  for (int hops = 0; hops < 2; ++hops) {
    const std::uint64_t frame =
        system_frames[cache_slot(caller.return_address())].load(std::memory_order_relaxed);
    if (frame >> 16 != caller.return_address()) break;
    caller.sp += frame & 0xffff;
  }
  const std::uint64_t size_class = size <= 512 ? size / 8 : 64 + std::bit_width(size);
  return caller.return_address() ^ size_class << 48;
}

void follow_block(std::uintptr_t start, std::size_t size, Caller caller);
void forget_block(std::uintptr_t start);
}  // namespace detail

inline bool worth_following(std::size_t size, Caller caller) {
  if (size < sizeof(pthread_mutex_t) || detail::ignoring_heap.load(std::memory_order_relaxed)) {
    return false;
  }
  const std::uint64_t key = detail::class_of(size, caller);
  return detail::dropped_classes[detail::cache_slot(key)].load(std::memory_order_relaxed) != key;
}

/// Returns `block`, which may be null.
inline void* note_allocation(void* block, std::size_t size, Caller caller) {
  if (block != nullptr && worth_following(size, caller)) {
    detail::follow_block(address_of(block), size, caller);
  }
  return block;
}

inline bool may_be_followed(void* block) {
  return detail::has_followed_a_block.load(std::memory_order_relaxed) &&
         detail::heap_blocks.may_contain(address_of(block) >> detail::kStartShift);
}

/// Call it before the block is freed.
inline void note_release(void* block) {
  if (may_be_followed(block)) detail::forget_block(address_of(block));
}

}  // namespace rcl
