#pragma once

// How ids are made, for the preloaded libraries and for the tools that look from outside.

#include "in_target/identity/hash.hpp"
#include "in_target/identity/site_key.hpp"

namespace rcl {

inline std::uint64_t make_id(Origin origin, std::uint64_t first, std::uint64_t second) {
  const bool heap = origin == Origin::kHeap || origin == Origin::kFirstUse;
  const std::uint64_t hash = hash_words({static_cast<std::uint64_t>(origin), first, second});
  return (hash & ~std::uint64_t{1}) | (heap ? 1 : 0);
}

/// `module` is the hash of its file's name.
inline std::uint64_t id_of_global(std::uint64_t module, std::uint64_t offset) {
  return make_id(Origin::kGlobal, module, offset);
}

}  // namespace rcl
