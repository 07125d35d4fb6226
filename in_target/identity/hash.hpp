#pragma once

#define XXH_INLINE_ALL
#define XXH_NO_STDLIB
#include <xxhash.h>

#include <cstdint>
#include <initializer_list>

namespace rcl {

// Ids derive from these, and plans store ids: their results must never change.

inline std::uint64_t hash_bytes(const void* bytes, std::size_t size) {
  return XXH64(bytes, size, 0);
}

inline std::uint64_t hash_words(std::initializer_list<std::uint64_t> words) {
  return hash_bytes(words.begin(), words.size() * sizeof(std::uint64_t));
}

}  // namespace rcl
