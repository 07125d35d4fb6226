#pragma once

// Telling which of glibc's own locks a word is, where the stack that waits for it may not.

#include <cstdio>

#include "in_target/glibc/slow_paths.hpp"

namespace rcl::glibc {

/// The global lock that an exported function takes, or null.
inline const void* lock_taken_by(const char* function) {
  return arch::first_swapped_global(code_of(function));
}

/// Whether the pointer at `place`, which lies a little before `word`, points to `word`.
inline bool points_to(std::uintptr_t place, const void* word) {
  const bool readable =
      place / kPage == address_of(word) / kPage || ask_kernel_to_read(place) == -EINVAL;
  return readable && place % sizeof(word) == 0 && *reinterpret_cast<void* const*>(place) == word;
}

/// Any of malloc's arenas but the first starts with its lock, just after the header of an aligned
/// heap. That header starts with a pointer to the arena.
inline bool is_lock_of_further_arena(const void* word) {
  constexpr std::uintptr_t kHeapAlignment = 64 << 20;
  constexpr std::uintptr_t kMostHeaderBytes = 128;
  const std::uintptr_t offset = address_of(word) % kHeapAlignment;
  return offset <= kMostHeaderBytes && points_to(address_of(word) - offset, word);
}

/// The stream that the word locks, or null. fopen() and its like put the lock after the FILE and
/// the pointer to its methods.
inline const FILE* stream_locked_by(const void* word) {
  const std::uintptr_t stream = address_of(word) - sizeof(FILE) - sizeof(void*);
  const std::uintptr_t descriptor = stream + offsetof(FILE, _fileno);
  if (points_to(stream + offsetof(FILE, _lock), word) &&
      (descriptor / kPage == address_of(word) / kPage ||
       ask_kernel_to_read(descriptor) == -EINVAL)) {
    return reinterpret_cast<const FILE*>(stream);
  }
  return nullptr;
}

/// Negative for a stream in memory.
inline int descriptor_of(const FILE* stream) { return stream->_fileno; }

/// The lock of a stream that is known to exist.
inline const void* lock_of(const FILE* stream) {
  return stream != nullptr ? stream->_lock : nullptr;
}

}  // namespace rcl::glibc
