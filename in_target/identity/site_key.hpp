#pragma once

// What a lock's id is made from. Shared with the tools that read recordings.

#include <cstdint>

namespace rcl {

enum class Origin : std::uint8_t {
  kInit,      // the backtrace of its init call; for a global, its place
  kGlobal,    // its module and offset
  kHeap,      // the backtrace of the block that holds it, and its offset there
  kStack,     // its thread's lineage, its depth in the stack, and the call that owns it
  kFirstUse,  // nothing better is known than the backtrace of its first acquisition
};

inline constexpr const char* kOriginNames[] = {"init", "global", "heap", "stack", "first-use"};

/// A lock may be a variable of its own or an element of an array, and one lock does not show
/// which. So it has two candidate ids. The tools choose once they have seen all locks
/// (see settle_ids), and a plan matches either.
struct SiteKey {
  std::uint64_t own;
  std::uint64_t family;  // shared by all locks with the same backtrace, or the same stack depth
  std::uint64_t block_offset;  // in its heap block or stack frame
  std::uint64_t block_size;
  Origin origin;
};

/// An id's lowest bit tells the runtime whether it must watch the heap to recognise the lock.
constexpr bool needs_heap(std::uint64_t id) { return (id & 1) != 0; }

}  // namespace rcl
