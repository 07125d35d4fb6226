#pragma once

// Memory and locks for the preloaded libraries, which may use neither malloc nor pthread locks.

#include <sys/mman.h>

#include <cstddef>
#include <cstring>
#include <new>

#include "in_target/system/kernel.hpp"

namespace rcl {

/// Zeroed private pages, or null.
void* map_pages(std::size_t bytes);

/// Sets pages aside for map_pages(), if it needs any of the calls that are about to be `lost`.
void reserve_memory(sandbox::CallSet lost);

/// Zeroed memory that is never freed, or null. Multiples of a cache line get lines of their own.
void* allocate(std::size_t bytes);

template <class T>
T* create() {
  void* memory = allocate(sizeof(T));
  return memory != nullptr ? new (memory) T : nullptr;
}

/// Grows `items` until it has an element `index`. The old array stays readable.
template <class T>
bool grow_to_hold(T*& items, std::uint32_t& capacity, std::uint32_t index) {
  if (index < capacity) return true;
  std::uint32_t larger = 8;
  while (larger <= index) larger *= 2;
  constexpr std::size_t kItem = sizeof(T[1]);
  auto* moved = static_cast<T*>(allocate(round_up(larger * kItem, kCacheLine)));
  if (moved == nullptr) return false;
  if (capacity > 0) std::memcpy(static_cast<void*>(moved), items, capacity * kItem);
  items = moved;
  std::atomic_signal_fence(std::memory_order_release);
  capacity = larger;
  return true;
}

/// A zero-initialised global that every forked child finds zeroed again, whichever way it was
/// forked and before any fork handler runs.
template <class T>
struct alignas(kPage) WipedOnFork : T {
  bool arm() { return system_call(SYS_madvise, this, sizeof(*this), MADV_WIPEONFORK) == 0; }
};

/// Every internal lock. Whoever holds one may take only those below it. A fork frees them all,
/// so what they guard must be usable after each single store.
enum class LockName : unsigned {
  kFilters,
  kCounters,
  kSites,
  kThreads,
  kRecords,
  kTraces,
  kUnwinder,
  kModules,
  kFirstStripe,
  kArena = kFirstStripe + 64,
  kMemory,
};

class Guard {
 public:
  explicit Guard(LockName name);
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;
  ~Guard();

 private:
  FutexWord& word_;  // 0 free, 1 held, 2 held with sleepers
};

bool arm_internal_locks();

}  // namespace rcl
