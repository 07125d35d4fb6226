#include "in_target/identity/sites.hpp"

#include "in_target/memory/grow_only_map.hpp"

namespace rcl {

std::atomic<Site*> detail::sites[kLostSite + 1];

namespace {

/// A family with more members is certainly an array, and the rest of it shares one site.
constexpr std::uint32_t kMaxMembers = 32;

constinit GrowOnlyMap<std::uint32_t, 14, kLostSite - 1, LockName::kSites> indices{};
constinit GrowOnlyMap<std::atomic<std::uint32_t>, 10, kLostSite, LockName::kSites> family_sizes{};
std::uint32_t last_index = 0;  // guarded by kSites

std::uint64_t map_key(std::uint64_t id, const SiteTraits& traits) {
  return id ^ scramble(traits.kind << 8 | static_cast<unsigned>(traits.exemption));
}

}  // namespace

std::uint32_t site_index(std::optional<Identity> identity, const SiteTraits& traits) {
  if (!identity) return kLostSite;
  SiteKey& key = identity->key;
  if (const std::uint32_t* known = indices.find(map_key(key.own, traits))) return *known;
  if (key.own != key.family) {
    auto* size = family_sizes.find_or_add(key.family, [](auto&) { return true; });
    if (size == nullptr || *size >= kMaxMembers || ++*size > kMaxMembers) key.own = key.family;
  }
  const std::uint32_t* index = indices.find_or_add(map_key(key.own, traits), [&](auto& fresh) {
    Site* site = last_index + 1 < kLostSite ? on_new_site(*identity, traits) : nullptr;
    if (site == nullptr) return false;
    fresh = ++last_index;
    detail::sites[fresh].store(site, std::memory_order_release);  // read by site_at()
    return true;
  });
  return index != nullptr ? *index : kLostSite;
}

Tag ensure_tag(const void* lock, LockWord& word, const SiteTraits& traits, Caller caller) {
  std::uint64_t seen = word.load(std::memory_order_acquire);
  const Tag old(seen);
  if (old.belongs_to(lock) && (old.site() == kLostSite || site_at(old.site()) != nullptr)) {
    return old;
  }
  const Tag tag(lock, site_index(identify_at_first_use(lock, caller), traits), Tag::kUnused);
  return word.compare_exchange_strong(seen, tag.bits()) ? tag : Tag(seen);
}

}  // namespace rcl
