// A malloc behind a mutex. A hook that allocates while that mutex is held deadlocks.

#include <malloc.h>
#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstdlib>
#include <cstring>

#include "tests/programs/harness/threads.hpp"

pthread_mutex_t allocator_lock = PTHREAD_MUTEX_INITIALIZER;

namespace {

constexpr std::size_t kArenaBytes = std::size_t{1} << 30;

/// Lies just before the bytes handed out.
struct alignas(16) Header {
  Header* next_free;
  int size_class;  // the block holds 1 << size_class bytes
};

// Guarded by allocator_lock.
std::uintptr_t arena_next;
std::uintptr_t arena_end;
Header* free_lists[64];

Header* header_of(void* block) { return static_cast<Header*>(block) - 1; }

Header* carve(int size_class, std::size_t alignment) {
  if (arena_next == 0) {
    void* arena = mmap(nullptr, kArenaBytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    CHECK(arena != MAP_FAILED);
    arena_next = reinterpret_cast<std::uintptr_t>(arena);
    arena_end = arena_next + kArenaBytes;
  }
  const std::uintptr_t start = (arena_next + sizeof(Header) + alignment - 1) & -alignment;
  arena_next = start + (std::size_t{1} << size_class);
  CHECK(arena_next <= arena_end);
  Header* header = header_of(reinterpret_cast<void*>(start));
  header->size_class = size_class;
  return header;
}

OWN_FRAME void* allocate(std::size_t size, std::size_t alignment = alignof(Header)) {
  const int size_class = std::countr_zero(std::bit_ceil(std::max(size, sizeof(Header))));
  harness::lock(&allocator_lock);
  Header* header = free_lists[size_class];
  if (header != nullptr && alignment <= alignof(Header)) {
    free_lists[size_class] = header->next_free;
  } else {
    header = carve(size_class, std::max(alignment, alignof(Header)));
  }
  harness::unlock(&allocator_lock);
  return header + 1;
}

}  // namespace

extern "C" {

void* malloc(std::size_t size) noexcept { return allocate(size); }

void free(void* block) noexcept {
  if (block == nullptr) return;
  Header* header = header_of(block);
  harness::lock(&allocator_lock);
  header->next_free = free_lists[header->size_class];
  free_lists[header->size_class] = header;
  harness::unlock(&allocator_lock);
}

std::size_t malloc_usable_size(void* block) noexcept {
  return block == nullptr ? 0 : std::size_t{1} << header_of(block)->size_class;
}

void* calloc(std::size_t count, std::size_t size) noexcept {
  return std::memset(allocate(count * size), 0, count * size);
}

void* realloc(void* block, std::size_t size) noexcept {
  void* moved = allocate(size);
  if (block != nullptr) std::memcpy(moved, block, std::min(size, malloc_usable_size(block)));
  free(block);
  return moved;
}

void* memalign(std::size_t alignment, std::size_t size) noexcept {
  return allocate(size, alignment);
}

void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  return allocate(size, alignment);
}

int posix_memalign(void** block, std::size_t alignment, std::size_t size) noexcept {
  *block = allocate(size, alignment);
  return 0;
}

}  // extern "C"
