// Hooks that watch the allocator, whichever it is. They change no size, address or result.

#include "common/heap_blocks.hpp"
#include "common/real.hpp"

using namespace rcl;

RCL_HOOK void* malloc(std::size_t size) noexcept {
  if (!worth_following(size)) return real::malloc(size);
  return note_allocation(real::malloc(size), size, RCL_CALLER());
}

RCL_HOOK void* calloc(std::size_t count, std::size_t size) noexcept {
  return note_allocation(real::calloc(count, size), count * size, RCL_CALLER());
}

RCL_HOOK void* realloc(void* block, std::size_t size) noexcept {
  note_release(block);
  return note_allocation(real::realloc(block, size), size, RCL_CALLER());
}

RCL_HOOK void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  return note_allocation(real::aligned_alloc(alignment, size), size, RCL_CALLER());
}

RCL_HOOK void* memalign(std::size_t alignment, std::size_t size) noexcept {
  return note_allocation(real::memalign(alignment, size), size, RCL_CALLER());
}

RCL_HOOK int posix_memalign(void** block, std::size_t alignment, std::size_t size) noexcept {
  const int result = real::posix_memalign(block, alignment, size);
  if (result == 0) note_allocation(*block, size, RCL_CALLER());
  return result;
}

RCL_HOOK void free(void* block) noexcept {
  note_release(block);
  real::free(block);
}
