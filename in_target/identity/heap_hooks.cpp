// Hooks that watch the allocator, whichever it is. They change no size, address or result.

#include "in_target/glibc/real.hpp"
#include "in_target/identity/heap_blocks.hpp"

using namespace rcl;

namespace {

// Out of line, so that the two busiest hooks end in a jump and need no frame of their own.

[[gnu::noinline]] void* allocate_followed(std::size_t size, Caller caller) {
  void* block = real::malloc(size);
  if (block != nullptr) detail::follow_block(address_of(block), size, caller);
  return block;
}

[[gnu::noinline]] void free_followed(void* block) {
  note_release(block);
  real::free(block);
}

}  // namespace

RCL_HOOK void* malloc(std::size_t size) noexcept {
  const HookFrame frame = RCL_FRAME();
  return worth_following(size, frame.caller()) ? allocate_followed(size, frame.caller())
                                               : real::malloc(size);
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
  return may_be_followed(block) ? free_followed(block) : real::free(block);
}
