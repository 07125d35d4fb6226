#include "in_target/identity/heap_blocks.hpp"

#include <bit>

#include "in_target/lock_bits.hpp"
#include "in_target/memory/grow_only_map.hpp"
#include "in_target/startup/process.hpp"
#include "in_target/unwind/unwind_rules.hpp"

namespace rcl {

std::atomic<bool> detail::ignoring_heap;
std::atomic<bool> detail::has_followed_a_block;
constinit AddressTable<HeapBlock, 18, 1 << 22> detail::heap_blocks{};

std::atomic<std::uint64_t> detail::system_frames[1 << kCacheBits];
std::atomic<std::uint64_t> detail::dropped_classes[1 << kCacheBits];

/// Updates race, and at worst a verdict comes a round early or late.
struct AllocationClass {
  std::uint64_t key;
  std::atomic<std::uint32_t> strikes;
  std::atomic<bool> holds_locks;  // proven
  std::atomic<std::uint32_t> allocations;
  std::atomic<std::uintptr_t> witness;  // the first block of this round, until it is freed
};

namespace {

using detail::heap_blocks;
using detail::kStartShift;

// After each round of allocations its first block is examined. If it has no room for a fresh
// mutex, that is strong evidence. If it is gone without a lock taken, that is weak evidence.
constexpr std::uint32_t kRound = 64;
constexpr std::uint32_t kStrikesToDrop = 32;
constexpr std::uint32_t kStrikesForNoRoom = 16;
/// Blocks from this size are not read, since the program may have protected pages of theirs.
constexpr std::size_t kOpaqueSize = kPage;

// A block is entered by its start. If it is too large to be found by searching back from an
// address in it, it is also entered at the first level whose granule it fits in.
constexpr std::size_t kSearchedBack = 256;
constexpr unsigned kLevelBits = 3;
constexpr unsigned kLevels = 11;

constinit GrowOnlyMap<AllocationClass, 12, 1 << 16, LockName::kTraces> classes{};
std::atomic<std::uint32_t> levels_in_use;

unsigned shift_of(unsigned level) { return std::bit_width(kSearchedBack - 1) + level * kLevelBits; }

unsigned level_of(std::size_t size) {
  unsigned level = 0;
  while (level < kLevels && size > std::size_t{1} << shift_of(level)) ++level;
  return level;
}

std::uint64_t key_at(unsigned level, std::uintptr_t address) {
  return std::uint64_t{level} << 56 | address >> shift_of(level);
}

auto starts_at(std::uintptr_t start) {
  return [start](const HeapBlock& block) { return block.start == start; };
}

bool has_room_for_fresh_mutex(const HeapBlock& block) {
  const auto* words = reinterpret_cast<const volatile std::uint64_t*>(block.start);
  for (std::size_t at = 0; (at + 5) * sizeof(*words) <= block.size; ++at) {
    if ((words[at] | words[at + 1] | words[at + 3] | words[at + 4]) == 0 &&
        words[at + 2] <= mutex_kind::kType) {
      return true;
    }
  }
  return false;
}

void judge_round(AllocationClass& kind, std::uintptr_t next_witness) {
  const std::uintptr_t witness = kind.witness.exchange(next_witness, std::memory_order_relaxed);
  auto entries = heap_blocks.lock(witness >> kStartShift);  // which keeps it from being freed
  const HeapBlock* block = entries.find(starts_at(witness));
  if (block == nullptr) {
    kind.strikes.fetch_add(1, std::memory_order_relaxed);
  } else if (block->size < kOpaqueSize && !has_room_for_fresh_mutex(*block)) {
    kind.strikes.fetch_add(kStrikesForNoRoom, std::memory_order_relaxed);
  }
}

void erase_block(std::uintptr_t start) {
  HeapBlock block{};
  if (!heap_blocks.lock(start >> kStartShift).erase(starts_at(start), &block)) return;
  if (block.kind->witness.load(std::memory_order_relaxed) == start) {
    block.kind->witness.store(0, std::memory_order_relaxed);
  }
  if (const unsigned level = level_of(block.size); level > 0) {
    heap_blocks.lock(key_at(level, start)).erase(starts_at(start));
  }
}

/// Frames that need the frame pointer to be crossed stay part of their allocations' class.
void learn_system_frames(Caller caller) {
  for (int hops = 0; hops < 2; ++hops) {
    const std::uintptr_t address = caller.return_address();
    const Rule* rule = rule_for(address);
    if (rule == nullptr || !rule->system || rule->base != Rule::Base::kStackPointer ||
        rule->offset <= 0 || rule->offset > 0xffff) {
      return;
    }
    const std::uint64_t frame = address << 16 | static_cast<std::uint64_t>(rule->offset);
    auto& slot = detail::system_frames[detail::cache_slot(address)];
    if (slot.load(std::memory_order_relaxed) == 0) slot.store(frame, std::memory_order_relaxed);
    caller.sp += static_cast<std::uintptr_t>(rule->offset);
  }
}

void enter_block(HeapBlock block, Caller caller) {
  // An entry is left over if the block was freed where we could not see it.
  if (heap_blocks.may_contain(block.start >> kStartShift)) erase_block(block.start);
  if (!block.kind->holds_locks.load(std::memory_order_relaxed) &&
      block.kind->allocations.fetch_add(1, std::memory_order_relaxed) % kRound == 0) {
    judge_round(*block.kind, block.start);
  }
  block.allocated_at = keep_trace(Backtrace(caller));
  if (block.allocated_at == nullptr) return;
  if (!detail::has_followed_a_block) detail::has_followed_a_block = true;
  if (heap_blocks.lock(block.start >> kStartShift).add(block) == nullptr) return;
  if (const unsigned level = level_of(block.size); level > 0) {
    if ((levels_in_use.load(std::memory_order_relaxed) >> level & 1) == 0) {
      levels_in_use.fetch_or(1U << level, std::memory_order_relaxed);
    }
    heap_blocks.lock(key_at(level, block.start)).add(block);
  }
}

std::optional<HeapBlock> search(std::uint64_t key, std::uintptr_t address) {
  if (!heap_blocks.may_contain(key)) return {};
  auto entries = heap_blocks.lock(key);
  const HeapBlock* block =
      entries.find([&](const HeapBlock& entry) { return address - entry.start < entry.size; });
  return block != nullptr ? std::optional(*block) : std::nullopt;
}

}  // namespace

void detail::follow_block(std::uintptr_t start, std::size_t size, Caller caller) {
  if (!may_intercept()) return;
  const Inside inside;
  learn_system_frames(caller);
  const std::uint64_t key = class_of(size, caller);
  AllocationClass* kind = classes.find_or_add(key, [&](AllocationClass& fresh) {
    fresh.key = key;
    return true;
  });
  if (kind != nullptr && kind->strikes.load(std::memory_order_relaxed) < kStrikesToDrop) {
    enter_block({start, size, nullptr, kind}, caller);
  } else {
    dropped_classes[cache_slot(key)].store(key, std::memory_order_relaxed);
  }
}

void detail::forget_block(std::uintptr_t start) {
  if (inside_library) return;
  const Inside inside;
  erase_block(start);
}

std::optional<HeapBlock> peek_at_heap_block(std::uintptr_t address) {
  for (std::size_t back = 0; back <= kSearchedBack; back += std::size_t{1} << kStartShift) {
    if (auto block = search((address - back) >> kStartShift, address)) return block;
  }
  for (unsigned level = 1; level <= kLevels; ++level) {
    if ((levels_in_use.load(std::memory_order_relaxed) >> level & 1) == 0) continue;
    if (auto block = search(key_at(level, address), address)) return block;
    if (auto block = search(key_at(level, address) - 1, address)) return block;
  }
  return {};
}

std::optional<HeapBlock> heap_block_holding(std::uintptr_t address) {
  const std::optional<HeapBlock> block = peek_at_heap_block(address);
  if (block && !block->kind->holds_locks.load(std::memory_order_relaxed)) {
    block->kind->holds_locks.store(true, std::memory_order_relaxed);
    block->kind->strikes.store(0, std::memory_order_relaxed);
    detail::dropped_classes[detail::cache_slot(block->kind->key)].store(0,
                                                                        std::memory_order_relaxed);
  }
  return block;
}

void stop_following_heap() { detail::ignoring_heap.store(true, std::memory_order_relaxed); }

}  // namespace rcl
