#pragma once

// A site is the set of locks with one identity. Tags name it by a small index.

#include <cstdint>

#include "in_target/identity/identity.hpp"
#include "in_target/lock_bits.hpp"

namespace rcl {

/// The library's own data about a site. Each library defines it.
struct Site;

/// What a site's locks are, in the library's own terms. Locks that differ in it share no site.
struct SiteTraits {
  std::uint8_t kind = 0;
  Exemption exemption = Exemption::kNone;
  const char* label = nullptr;
};

/// Defined by the library. Null if it has no room.
Site* on_new_site(const Identity& identity, const SiteTraits& traits);

/// Stands in tags for every lock that found no room. No site has this index, nor 0.
inline constexpr std::uint32_t kLostSite = (1U << Tag::kSiteBits) - 1;

/// Call it Inside.
std::uint32_t site_index(std::optional<Identity> identity, const SiteTraits& traits);

namespace detail {
[[gnu::visibility("hidden")]] extern std::atomic<Site*> sites[kLostSite + 1];
}

inline Site* site_at(std::uint32_t index) {
  return detail::sites[index].load(std::memory_order_acquire);
}

/// The tag in `word`, which is made first if the lock has none. Call it Inside.
Tag ensure_tag(const void* lock, LockWord& word, const SiteTraits& traits, Caller caller);

}  // namespace rcl
