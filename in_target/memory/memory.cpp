#include "in_target/memory/memory.hpp"

namespace rcl {
namespace {

struct Locks {
  struct alignas(kCacheLine) Line {
    FutexWord word;
  } lines[static_cast<unsigned>(LockName::kMemory) + 1];
};
constinit WipedOnFork<Locks> locks{};

constexpr std::size_t kBlockBytes = 256 * 1024;

/// The first free byte of the newest block. One word, so that a fork never sees half an update.
struct Block {
  std::uintptr_t next;
};
Block* block = nullptr;  // guarded by kMemory

/// Only address space, until it is used.
constexpr std::size_t kReservedBytes = 32 << 20;
std::atomic<char*> reserve;
std::atomic<std::size_t> reserve_used;

void* take_from_reserve(std::size_t bytes) {
  if (reserve == nullptr || bytes > kReservedBytes) return nullptr;
  bytes = round_up(bytes, kPage);
  const std::size_t start = reserve_used.fetch_add(bytes);
  return start <= kReservedBytes - bytes ? reserve + start : nullptr;
}

}  // namespace

void* map_pages(std::size_t bytes) {
  const long result = system_call(SYS_mmap, 0, bytes, PROT_READ | PROT_WRITE,
                                  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return result < 0 ? take_from_reserve(bytes) : reinterpret_cast<void*>(result);
}

void reserve_memory(sandbox::CallSet lost) {
  const Guard guard(LockName::kMemory);
  if (reserve == nullptr && (lost & sandbox::calls_for(sandbox::kMemory)) != 0) {
    reserve = static_cast<char*>(map_pages(kReservedBytes));
  }
}

void* allocate(std::size_t bytes) {
  if (bytes > kBlockBytes / 8) return map_pages(bytes);
  const std::size_t alignment = bytes % kCacheLine == 0 ? kCacheLine : sizeof(void*);
  const Guard guard(LockName::kMemory);
  if (block == nullptr ||
      round_up(block->next, alignment) + bytes > address_of(block) + kBlockBytes) {
    auto* fresh = static_cast<Block*>(map_pages(kBlockBytes));
    if (fresh == nullptr) return nullptr;
    fresh->next = address_of(fresh + 1);
    std::atomic_signal_fence(std::memory_order_release);
    block = fresh;
  }
  const std::uintptr_t start = round_up(block->next, alignment);
  block->next = start + bytes;
  return reinterpret_cast<void*>(start);
}

Guard::Guard(LockName name) : word_(locks.lines[static_cast<unsigned>(name)].word) {
  for (int spins = 0; spins < 100; ++spins) {
    std::uint32_t free = 0;
    if (word_.compare_exchange_weak(free, 1, std::memory_order_acquire)) return;
    relax_cpu();
  }
  // A seccomp filter may come to forbid the holder's wake-up, so no sleep is for good.
  constexpr timespec kLongestSleep{0, 10'000'000};
  while (word_.exchange(2, std::memory_order_acquire) != 0) {
    if (futex_wait(word_, 2, &kLongestSleep) == -EPERM) yield_cpu();
  }
}

Guard::~Guard() {
  if (word_.exchange(0, std::memory_order_release) == 2) {
    system_call(SYS_futex, &word_, FUTEX_WAKE_PRIVATE, 1);
  }
}

bool arm_internal_locks() { return locks.arm(); }

}  // namespace rcl
