#pragma once

// The counts that `apply --stats` shows.

#include "runtime/shim/client.hpp"
#include "runtime/shim/policy.hpp"

namespace rcl::shim {

/// Null without statistics.
inline session::Counts* counts_of(Client& client, std::uint32_t site) {
  if (!policy.wants_stats) return nullptr;
  return site < client.counts_capacity && client.counts[site] != nullptr
             ? client.counts[site]
             : make_counts(client, site);
}

/// `site` is 0 for a lock that the plan leaves alone.
inline void count_acquisition(std::uint32_t site, bool gated) {
  Client* client = site != 0 && policy.wants_stats ? current_client() : nullptr;
  if (session::Counts* counts = client != nullptr ? counts_of(*client, site) : nullptr) {
    counts->acquisitions += 1;
    counts->gated += gated ? 1 : 0;
  }
}

}  // namespace rcl::shim
