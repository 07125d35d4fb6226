#pragma once

// For the tools that read what a preloaded library wrote; not used inside the target.

#include <algorithm>
#include <numeric>
#include <span>
#include <unordered_map>
#include <vector>

#include "in_target/identity/site_key.hpp"

namespace rcl {

namespace detail {

inline bool takes_family_id(std::vector<const SiteKey*>& members) {
  const auto by_id = [](const SiteKey* key) { return key->own; };
  std::ranges::sort(members, {}, by_id);
  const auto same = [](const auto* one, const auto* other) { return one->own == other->own; };
  members.erase(std::unique(members.begin(), members.end(), same), members.end());
  const SiteKey& first = *members.front();
  const bool anonymous =
      std::ranges::any_of(members, [](const SiteKey* key) { return key->own == key->family; });
  // A stack lock's owner is not known in every run, so it counts only to tell two owners apart.
  if (anonymous || first.origin == Origin::kStack) return anonymous || members.size() == 1;
  if (first.origin == Origin::kGlobal) return true;  // a pool, however little of it was used
  if (members.size() == 1) return false;
  if (first.origin != Origin::kHeap) return true;  // several globals initialised by one call
  // Evenly spaced locks that fill most of their block. Two or three are taken to be members of a
  // structure, which deserve ids of their own.
  std::uint64_t stride = 0;
  for (const SiteKey* key : members) {
    stride = std::gcd(stride, std::max(key->block_offset, first.block_offset) -
                                  std::min(key->block_offset, first.block_offset));
  }
  return members.size() >= 4 && stride >= 40 && first.block_size / stride < 2 * members.size();
}

}  // namespace detail

/// The id of each key: its own or its family's.
inline std::vector<std::uint64_t> settle_ids(std::span<const SiteKey> keys) {
  std::unordered_map<std::uint64_t, std::vector<const SiteKey*>> families;
  for (const SiteKey& key : keys) families[key.family].push_back(&key);
  std::unordered_map<std::uint64_t, bool> as_family;
  for (auto& [family, members] : families) as_family[family] = detail::takes_family_id(members);
  std::vector<std::uint64_t> ids;
  ids.reserve(keys.size());
  for (const SiteKey& key : keys) ids.push_back(as_family[key.family] ? key.family : key.own);
  return ids;
}

}  // namespace rcl
